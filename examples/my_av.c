/* The law of my_av.py as a program: cc -o my_av my_av.c && atscv run --av exec:./my_av */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Enough for these requests, in which no key occurs twice. A real program would use a JSON library. */
static double field(const char *line, const char *key) {
    const char *at = strstr(line, key);
    return at ? strtod(at + strlen(key), NULL) : 0.0;
}

int main(void) {
    char line[4096];
    while (fgets(line, sizeof line, stdin)) {
        long long id = (long long)field(line, "\"id\":");
        if (strstr(line, "\"type\": \"reset\"")) {
            /* A new test: clear any state here. */
            printf("{\"id\": %lld}\n", id);
        } else {
            double gap = field(line, "\"gap\":");
            double relative_speed = field(line, "\"relative_speed\":");
            double acceleration = gap < -2 * relative_speed ? -6.0 : 0.0;
            printf("{\"id\": %lld, \"acceleration\": %.17g}\n", id, acceleration);
        }
        fflush(stdout);
    }
    return 0;
}
