import subprocess
import sys


def test_writing_and_reading_a_run_does_not_import_pandas():
    code = """if True:
        import sys
        from atscv_framework import evaluate, resume
        evaluate(tests=8, seed=1, out="run")
        print(resume("run", tests=12).tests, "pyarrow" in sys.modules, "pandas" in sys.modules)
    """
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["12", "True", "False"], done.stderr
