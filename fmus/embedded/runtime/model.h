/* What the generated code tells the runtime about a model.
 *
 * All values of an instance, Integers and Booleans too, are in one array of doubles, `v`. A slot
 * is an index into it. It begins: time, initial(), states, derivatives, event indicators.
 */
#ifndef FMUKF_MODEL_H
#define FMUKF_MODEL_H

#include <math.h>
#include <stddef.h>

enum { TIME, INITIAL, FIRST_STATE };

/* A value of one stage needs the routines of all stages up to it. Those of EVENT run only then. */
enum { KNOWN, PARAMETERS, DERIVATIVES, INDICATORS, OUTPUTS, LOOP_OUTPUTS, EVENT, N_STAGES };

enum { REAL, INTEGER, BOOLEAN, STRING };
enum { COMPUTED, FIXED, TUNABLE, INPUT, STATE, COMPUTED_STATE };
enum { ERROR, WARNING, TERMINATE };

/* What a value reference stands for. An alias shares its slot, perhaps with a sign of -1. */
typedef struct {
    int slot;
    signed char sign, stage, type, access;
} Reference;

/* What helps to find a loop's variable. A nominal value of 0 means that none is given. */
typedef struct {
    double start, nominal, min, max;
} Hint;

/* Equations to be solved together for the variables in `slots`. */
typedef struct {
    int size, linear;
    int kept; /* the first slot of the last Jacobian's pivots and factors, or 0 if none are kept */
    const int *slots;
    /* Sets the loop's other variables, the residuals and, unless `j` is NULL, the nonzeros of
     * their Jacobian by rows. */
    void (*residual)(double *v, double *r, double *j);
    /* Sets the hints, and whatever in the residuals the iteration does not change. */
    void (*prepare)(double *v, Hint *h);
    const char *names;
} Loop;

/* Either assignments or a loop. */
typedef struct {
    void (*assign)(double *v);
    const Loop *loop;
} Routine;

/* Carries the rates `d` through a routine; for a loop, `r` gets those of its residuals. */
typedef void (*Tangent)(const double *v, double *d, double *r);

/* The members of these five are slots. A switch has an `instant` if it is a time event, else -1. */
typedef struct {
    int held, live, instant;
} Switch;
typedef struct {
    int active, done, start, interval;
} Clock;
typedef struct {
    int due, state, value;
} Reset;
typedef struct {
    int now, previous;
} Memory;
typedef struct {
    int holds, kind;
    const char *message; /* with a byte 1 in the place of each value */
    const int *values;
} Check;

typedef struct {
    const char *guid;
    int size, largest_loop, uses_time, states_have_starts, n_states, n_indicators;
    int stage_ends[N_STAGES], check_ends[N_STAGES];
    int n_event_order, n_start_routines, n_starts, n_references;
    int n_switches, n_clocks, n_resets, n_discretes, n_continuous;
    const Routine *routines;
    const int *event_order;
    const double *starts, *nominals;
    const Reference *references;
    const char *const *names, *const *strings;
    const Switch *switches;
    const Clock *clocks;
    const Reset *resets;
    const Memory *discretes, *continuous;
    const Check *checks;
} Model;

/* Compiled as one file, several FMUs can be linked into one program. */
#ifdef FMUKF_ONE_FILE
#define FMUKF_SHARED static
#else
#define FMUKF_SHARED
extern const Model fmukf_model;
extern const Routine fmukf_start[];
extern const Tangent fmukf_tangents[];
#endif

static inline double square(double x) { return x * x; }
static inline double sign_of(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }
static inline double seeded(double seed, double slope) { return seed == 0 ? 0 : seed * slope; }

/* Unlike fmin and fmax, these do not hide a NaN. */
static inline double smaller(double x, double y) { return x < y || x != x ? x : y; }
static inline double larger(double x, double y) { return x > y || x != x ? x : y; }

#endif
