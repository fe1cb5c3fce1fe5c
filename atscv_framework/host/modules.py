"""Import a user's Python file or module."""

import ast
import hashlib
import importlib
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from ..base.errors import InputError, describe, own_traceback

_LIBRARIES = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), str(Path(__file__).parents[1]))
SOURCES: dict[str, bytes] = {}
"""The text of each imported file, by its absolute path. Workers get it from the host, not from their disk."""
SHIPPED: dict[str, bytes] = {}
"""In a worker, the files that the host has sent."""
PACKAGES: dict[str, "Package"] = {}
"""The package of each imported file that has relative imports, by the file's absolute path."""
_FOLDERS: set[Path] = set()
_Import = ast.Import | ast.ImportFrom


def read_file(path: Path) -> bytes:
    """The content of a file. A worker gets the host's, if that was sent to it."""
    return SHIPPED[str(path)] if str(path) in SHIPPED else path.read_bytes()


def prefer(files: dict[str, bytes]) -> None:
    """From now on, read and import these files as they are given, whatever the disk holds."""
    SHIPPED.update(files)
    sys.meta_path.insert(sys.meta_path.index(PathFinder), _ShippedLoader)


class _ShippedLoader(SourceFileLoader):
    """The finder and loader of a module whose file is no longer as the host sent it."""

    @classmethod
    def find_spec(cls, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec and spec.origin and not is_library(spec.origin):
            file = Path(spec.origin).resolve()
            if str(file) in SHIPPED and file.read_bytes() != SHIPPED[str(file)]:
                spec.loader = cls(name, str(file))
        return spec

    def get_code(self, fullname: str) -> CodeType:
        return compile(SHIPPED[self.path], self.path, "exec", dont_inherit=True)


def import_file(path: Path) -> ModuleType:
    """Run a file as a module, once for each content. Its folder joins the import path, as a script's does.

    A file with relative imports is run as a part of the package around it.
    """
    try:
        path = path if str(path) in SHIPPED else path.resolve()
        source = SOURCES[str(path)] = read_file(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    PACKAGES.pop(str(path), None)
    failure = None
    if any(_level(node) for node, _ in _imports(source)):
        package = Package(path, source)
        try:
            module = package.load()
        except InputError as error:
            if not (package.optional and _never_reached(path, error.__cause__)):
                raise
            failure = error
        else:
            PACKAGES[str(path)] = package
            return module
    name = "_atscv_file_" + hashlib.sha256(os.fsencode(path) + source).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    module = ModuleType(name)
    module.__file__ = str(path)
    with _neighbours_first(path.parent):
        sys.modules[name] = module
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise failure or _failed(str(path), error) from error
    return module


def _never_reached(path: Path, error: BaseException | None) -> bool:
    """Whether an import failed in an `__init__.py` above the file, before the file itself ran."""
    return error is not None and all(each.filename != str(path) for each in traceback.extract_tb(error.__traceback__))


class Package(Loader):
    """The files that one file reaches through relative imports, and the finder and loader that serve their text.

    The package gets a name of its own for each place and content, so that versions of it can run side by side.
    Only one that imports itself by its real name gets that, since each of its modules must exist once.
    """

    def __init__(self, entry: Path, source: bytes) -> None:
        self.entry, self.root = entry, entry.parent
        self.sources = {entry: source}
        self.optional = all(ast.Try in above or ast.If in above for node, above in _imports(source) if _level(node))
        """Whether the file is written to run without its package too."""
        self.reads_init = False
        """Whether a file takes a name from an `__init__.py`, as in `from . import GAIN`."""
        self._names_itself = False
        self._loading = False
        self._absolute: set[str] = set()
        while True:
            before = self.root, len(self.sources)
            self._gather()
            if before == (self.root, len(self.sources)):
                break
        self._digest = hashlib.sha256(repr((entry, sorted(self.sources.items()))).encode()).hexdigest()[:16]
        self._name = self.root.name if self._names_itself else f"_atscv_package_{self._digest}"
        # As in Python, a folder with __init__.py hides a file of its name, and that hides a plain folder.
        self._places = {self._module(folder): folder for file in self.sources for folder in self._folders(file)}
        for file in sorted(self.sources, key=lambda file: file.stem == "__init__"):
            self._places[self._module(file.parent if file.stem == "__init__" else file.with_suffix(""))] = file
        if entry not in self._places.values():
            self._places[f"{self._module(entry.with_suffix(''))}_py"] = entry

    def _folders(self, file: Path) -> list[Path]:
        return [folder for folder in file.parents if folder.is_relative_to(self.root)]

    def _module(self, place: Path) -> str:
        return ".".join([self._name, *(part.replace(".", "_") for part in place.relative_to(self.root).parts)])

    def _gather(self) -> None:
        """Follow the imports of the known files one step, and widen the package to hold what they reach."""
        while self.root != self.root.parent and _text(self.root.parent / "__init__.py") is not None:
            self.root = self.root.parent
        self._names_itself = False
        for file, source in list(self.sources.items()):
            for folder in self._folders(file):
                self._add(folder / "__init__.py")
            for node, _ in _imports(source):
                for words in imported_names(node):
                    if 0 < _level(node) <= len(file.parents):
                        base = file.parents[_level(node) - 1]
                        self.root = base if self.root.is_relative_to(base) else self.root
                        self.reads_init |= not self._follow(base, words)
                    elif words[0] == self.root.name:
                        self._names_itself |= self._follow(self.root, words[1:]) or self._is_importable()
                    else:
                        self._absolute.add(words[0])

    def _follow(self, base: Path, words: list[str]) -> bool:
        stems = [base.joinpath(*words[: count + 1]) for count in range(len(words))]
        found = [self._add(stem / "__init__.py") or self._add(stem.with_suffix(".py")) for stem in stems]
        return any(found)

    def _add(self, file: Path) -> bool:
        if file not in self.sources and (source := _text(file)) is not None:
            self.sources[file] = source
        return file in self.sources

    def _is_importable(self) -> bool:
        return self.root / "__init__.py" in self.sources and not _names_library(self.root.name)

    def load(self) -> ModuleType:
        """The module of the file."""
        name = next(name for name, place in self._places.items() if place == self.entry)
        SOURCES.update({str(file): source for file, source in self.sources.items()})
        loader = getattr(sys.modules.get(name), "__loader__", None)
        if isinstance(loader, Package) and loader._digest == self._digest:
            return sys.modules[name]
        if self._names_itself:
            self._refuse_namesake()
        self._forget()
        beside = {
            name
            for name in self._absolute
            if (self.entry.parent / f"{name}.py").exists() or (self.entry.parent / name).is_dir()
        }
        with ExitStack() as stack:
            if self._names_itself or self._is_importable():
                stack.enter_context(_neighbours_first(self.root.parent))
            if self.optional or not all(map(_names_library, beside)) or not self._is_importable():
                stack.enter_context(_neighbours_first(self.entry.parent))
            sys.meta_path.insert(0, self)
            self._loading = True
            try:
                return importlib.import_module(name)
            except (Exception, SystemExit) as error:
                self._forget()
                raise InputError(str(_failed(str(self.entry), error)).replace(self._name, self.root.name)) from error
            finally:
                self._loading = False

    def _loaded(self) -> list[str]:
        return [name for name in list(sys.modules) if name.partition(".")[0] == self._name]

    def _forget(self) -> None:
        for name in self._loaded():
            del sys.modules[name]
        sys.meta_path[:] = [
            each for each in sys.meta_path if not (isinstance(each, Package) and each._name == self._name)
        ]

    def _refuse_namesake(self) -> None:
        """Another package can give up the name only if it has no import left to run."""
        for name in self._loaded():
            file = getattr(sys.modules[name], "__file__", None)
            if file is None or Path(file).is_relative_to(self.root):
                continue
            if is_library(file) or _imports_late(file, self._name):
                raise InputError(
                    f"{self.root} imports itself as {self._name}, but a package of that name is already loaded, with "
                    f"{file}. Use only relative imports inside it, so that each gets its own modules."
                )

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        holds_name = self._loading or getattr(sys.modules.get(self._name), "__loader__", None) is self
        if not holds_name or (place := self._places.get(name)) is None:
            return None
        spec = ModuleSpec(name, self, origin=str(place))
        spec.has_location = place in self.sources
        if not spec.has_location or place.stem == "__init__":
            spec.submodule_search_locations = [str(place.parent if spec.has_location else place)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        place = self._places[module.__name__]
        exec(compile(self.sources.get(place, b""), place, "exec", dont_inherit=True), vars(module))


def _text(file: Path) -> bytes | None:
    with suppress(OSError):
        return read_file(file)
    return None


def _imports(source: bytes) -> Iterator[tuple[_Import, frozenset[type]]]:
    """Each import statement, with the kinds of statement around it."""
    waiting: list[tuple[ast.AST, frozenset[type]]] = []
    with suppress(SyntaxError, ValueError):  # running the file reports it
        waiting.append((ast.parse(source), frozenset()))
    while waiting:
        node, above = waiting.pop()
        if isinstance(node, _Import):
            yield node, above
        waiting += [
            (child, above | {type(node)}) for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)
        ]


def _imports_late(file: str, package: str) -> bool:
    """Whether a function in the file imports from its package, which it would look up by name only when called."""
    late = (node for node, above in _imports(_text(Path(file)) or b"") if ast.FunctionDef in above)
    return any(_level(node) or words[0] == package for node in late for words in imported_names(node))


def _level(node: _Import) -> int:
    return node.level if isinstance(node, ast.ImportFrom) else 0


def imported_names(node: _Import) -> list[list[str]]:
    """The dotted names in an import statement, each as its words."""
    base = getattr(node, "module", None)
    return [(f"{base}.{alias.name}" if base else alias.name).split(".") for alias in node.names]


def _names_library(name: str) -> bool:
    return name in sys.stdlib_module_names or PathFinder.find_spec(name, [*filter(is_library, sys.path)]) is not None


@contextmanager
def _neighbours_first(folder: Path) -> Iterator[None]:
    """Let a file import the modules beside it, even if another version of the AV has some of the same names."""
    _FOLDERS.add(folder)
    others = _FOLDERS - {folder}
    within = tuple(f"{other}{os.sep}" for other in others)  # a quick test that rules out nearly every module
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__")
        if not (isinstance(file, str) and file.startswith(within) and any(_holds(each, top, file) for each in others)):
            continue
        if (folder / f"{top}.py").exists() or (folder / top).is_dir():
            late = re.compile(rb"^[ \t]+(import|from) +%b\b" % re.escape(top.encode()), re.MULTILINE)
            if any(late.search(source) for source in SOURCES.values()) or _imports_late(file, top):
                raise InputError(
                    f"{folder} has a module {top}, and so has the folder of a file that is already loaded. Import "
                    "it at the top of each file, not inside a function, so that each gets its own."
                )
            del sys.modules[name]
    importlib.invalidate_caches()
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:  # it stays for imports inside functions, but last, so that it cannot hide a library from the framework
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))


def _holds(folder: Path, top: str, file: str) -> bool:
    return file == f"{folder}{os.sep}{top}.py" or file.startswith(f"{folder}{os.sep}{top}{os.sep}")


def is_library(file: str | None) -> bool:
    """Whether code is Python's, an installed package's or this framework's, and so not the user's own."""
    return file is None or file.startswith(_LIBRARIES)


def import_module(name: str) -> ModuleType:
    """Import a module that is installed or lies in the working directory."""
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"{name!r} is neither a module's name nor a file that ends in .py.")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name and f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"There is no module {name!r}. Install it, or name a file: file.py:name.") from None
        raise _failed(name, error) from error
    except (Exception, SystemExit) as error:
        raise _failed(name, error) from error


def _failed(name: str, error: BaseException) -> InputError:
    frames = own_traceback(error).splitlines()
    place = next((line.strip() for line in reversed(frames) if line.lstrip().startswith('File "')), "")
    return InputError(f"{name} does not load: {describe(error)} ({place}). Fix it and try again.")
