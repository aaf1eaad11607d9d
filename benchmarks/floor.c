/* The bare cost of an FMI 2 evaluation: write the states, read the answer, and nothing else. */
#include <stddef.h>

typedef int SetStates(void *, const double *, size_t);
typedef int GetDerivatives(void *, double *, size_t);
typedef int GetReal(void *, const unsigned *, size_t, double *);

void derivatives(void *instance, SetStates *set, GetDerivatives *get, const double *points,
                 size_t count, size_t states, double *answer) {
    for (size_t point = 0; point < count; point++) {
        set(instance, points + point * states, states);
        get(instance, answer, states);
    }
}

void outputs(void *instance, SetStates *set, GetReal *get, const double *points, size_t count,
             size_t states, double *answer, const unsigned *references, size_t width) {
    for (size_t point = 0; point < count; point++) {
        set(instance, points + point * states, states);
        get(instance, references, width, answer);
    }
}
