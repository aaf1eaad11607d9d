/* The entry points of one FMI 2 or FMI 3 instance, behind one set of calls.
 *
 * Every call returns whether the FMU accepted it. The standard's headers are not needed: the
 * addresses come from fmpy, and the few signatures used are spelled out where they are called.
 */
#ifndef FMUKF_FMI_H
#define FMUKF_FMI_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { NAME_SIZE = 48 };

typedef struct {
    void (*address)(void);
    char name[NAME_SIZE];
} Call;

/* The order of `_ENTRY_POINTS` in compiled.py. */
typedef enum {
    RESET,
    SETUP_EXPERIMENT,
    ENTER_INITIALIZATION,
    EXIT_INITIALIZATION,
    SET_FMU_STATE,
    ENTER_EVENT_MODE,
    UPDATE_DISCRETE_STATES,
    ENTER_CONTINUOUS_TIME,
    COMPLETED_STEP,
    SET_TIME,
    SET_STATES,
    GET_STATES,
    GET_DERIVATIVES,
    GET_INDICATORS,
    DO_STEP,
    ENTRY_POINTS
} EntryPoint;

/* The head of the record in watch.py. */
typedef struct {
    uint64_t heartbeat;
    double time;
    char call[NAME_SIZE];
} Watch;

typedef struct {
    void *instance;
    int version;
    Call calls[ENTRY_POINTS];
    Watch *watch;
    const char *refused; /* the latest call that did not succeed */
    bool spoiled;        /* an error may have left the instance unusable */
    bool fatal;          /* no further call is allowed */
} Fmu;

/* Variables of one type, moved with one call. */
typedef struct {
    char type; /* as in Python's struct module, with 'z' for strings and 'o' for fmi2Boolean */
    Call get, set;
    size_t reference_count, value_count, slot_count;
    uint32_t *references;
    uint32_t *positions; /* where each slot is among the values */
    uint32_t *columns;   /* where each slot is in our own vector */
    const char **texts;  /* the value of each slot, for strings */
    void *values;
    bool partial; /* some elements of an array have no slot */
    bool direct;  /* the values are our own vector, as it is */
} Group;

/* Some columns of one of our vectors, and the variables they stand for. */
typedef struct {
    Group *groups;
    size_t count;
} Port;

typedef struct {
    bool again, terminate;
    double next_time; /* infinite if none is announced */
} EventInfo;

bool fmu_call(Fmu *fmu, EntryPoint entry);
bool fmu_enter_initialization(Fmu *fmu, double time, double tolerance);
bool fmu_restore(Fmu *fmu, void *snapshot);
bool fmu_update_discrete_states(Fmu *fmu, EventInfo *info);
bool fmu_completed_step(Fmu *fmu, bool *event, bool *terminate);
bool fmu_do_step(Fmu *fmu, double time, double step, bool *stopped);
bool fmu_read(Fmu *fmu, const Port *port, double *vector);
bool fmu_write(Fmu *fmu, const Port *port, const double *vector);
bool fmu_refused(Fmu *fmu, const Call *call, int status);

/* The calls of every evaluation are inline. */

#include <string.h>

static inline bool fmu_announce(Fmu *fmu, const Call *call) {
    memcpy(fmu->watch->call, call->name, NAME_SIZE);
    return !fmu->fatal;
}

/* Call an entry point whose parameters after the instance have the given types. */
#define FMU_CALL(fmu, call, types, ...) \
    (fmu_announce(fmu, call) &&         \
     fmu_accepted(fmu, call, ((int(*) types)(call)->address)(__VA_ARGS__)))

static inline bool fmu_accepted(Fmu *fmu, const Call *call, int status) {
    enum { WARNING = 1 };
    return (unsigned)status <= WARNING || fmu_refused(fmu, call, status);
}

static inline bool fmu_set_time(Fmu *fmu, double time) {
    fmu->watch->time = time;
    return FMU_CALL(fmu, &fmu->calls[SET_TIME], (void *, double), fmu->instance, time);
}

static inline bool fmu_set_states(Fmu *fmu, const double *states, size_t count) {
    return !count || FMU_CALL(fmu, &fmu->calls[SET_STATES], (void *, const double *, size_t),
                              fmu->instance, states, count);
}

/* The states, their derivatives or the event indicators. */
static inline bool fmu_get_vector(Fmu *fmu, EntryPoint entry, double *vector, size_t count) {
    return !count || FMU_CALL(fmu, &fmu->calls[entry], (void *, double *, size_t), fmu->instance,
                              vector, count);
}

#endif
