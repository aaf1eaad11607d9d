/* Where FMI 2 and FMI 3 differ, and the conversion of values to and from an FMU's types. */
#include "fmi.h"

#include <math.h>

enum { DISCARD = 2, FATAL = 4 };

bool fmu_refused(Fmu *fmu, const Call *call, int status) {
    fmu->refused = call->name;
    fmu->spoiled |= status != DISCARD || call == &fmu->calls[DO_STEP];
    fmu->fatal |= status == FATAL;
    return false;
}

bool fmu_call(Fmu *fmu, EntryPoint entry) {
    return FMU_CALL(fmu, &fmu->calls[entry], (void *), fmu->instance);
}

bool fmu_enter_initialization(Fmu *fmu, double time, double tolerance) {
    fmu->watch->time = time;
    if (fmu->version == 3)
        return FMU_CALL(fmu, &fmu->calls[ENTER_INITIALIZATION],
                        (void *, bool, double, double, bool, double), fmu->instance, true,
                        tolerance, time, false, 0.0);
    return FMU_CALL(fmu, &fmu->calls[SETUP_EXPERIMENT], (void *, int, double, double, int, double),
                    fmu->instance, 1, tolerance, time, 0, 0.0) &&
           fmu_call(fmu, ENTER_INITIALIZATION);
}

bool fmu_restore(Fmu *fmu, void *snapshot) {
    return FMU_CALL(fmu, &fmu->calls[SET_FMU_STATE], (void *, void *), fmu->instance, snapshot);
}

bool fmu_update_discrete_states(Fmu *fmu, EventInfo *info) {
    const Call *call = &fmu->calls[UPDATE_DISCRETE_STATES];
    if (fmu->version == 3) {
        bool again = false, terminate = false, nominals, values, timed = false;
        double time = 0;
        bool ok = FMU_CALL(fmu, call, (void *, bool *, bool *, bool *, bool *, bool *, double *),
                           fmu->instance, &again, &terminate, &nominals, &values, &timed, &time);
        *info = (EventInfo){again, terminate, timed ? time : INFINITY};
        return ok;
    }
    struct {
        int again, terminate, nominals, values, timed;
        double time;
    } told = {0};
    bool ok = FMU_CALL(fmu, call, (void *, void *), fmu->instance, &told);
    *info = (EventInfo){told.again, told.terminate, told.timed ? told.time : INFINITY};
    return ok;
}

bool fmu_completed_step(Fmu *fmu, bool *event, bool *terminate) {
    const Call *call = &fmu->calls[COMPLETED_STEP];
    *event = *terminate = false;
    if (fmu->version == 3)
        return FMU_CALL(fmu, call, (void *, bool, bool *, bool *), fmu->instance, false, event,
                        terminate);
    int wants_event = 0, wants_end = 0;
    bool ok = FMU_CALL(fmu, call, (void *, int, int *, int *), fmu->instance, 0, &wants_event,
                       &wants_end);
    *event = wants_event;
    *terminate = wants_end;
    return ok;
}

bool fmu_do_step(Fmu *fmu, double time, double step, bool *stopped) {
    const Call *call = &fmu->calls[DO_STEP];
    fmu->watch->time = time;
    *stopped = false;
    if (fmu->version == 2)
        return FMU_CALL(fmu, call, (void *, double, double, int), fmu->instance, time, step, 0);
    bool event = false, terminate = false, early = false;
    double reached = time + step;
    bool ok = FMU_CALL(fmu, call, (void *, double, double, bool, bool *, bool *, bool *, double *),
                       fmu->instance, time, step, false, &event, &terminate, &early, &reached);
    *stopped = terminate || early;
    return ok;
}

static bool transfer(Fmu *fmu, const Group *group, const Call *call, void *values) {
    if (fmu->version == 2)
        return FMU_CALL(fmu, call, (void *, const uint32_t *, size_t, void *), fmu->instance,
                        group->references, group->reference_count, values);
    return FMU_CALL(fmu, call, (void *, const uint32_t *, size_t, void *, size_t), fmu->instance,
                    group->references, group->reference_count, values, group->value_count);
}

/* The integer types, with the largest doubles that they hold. */
#define INTEGER_TYPES(X)                      \
    X('b', int8_t, INT8_MIN, INT8_MAX)        \
    X('B', uint8_t, 0, UINT8_MAX)             \
    X('h', int16_t, INT16_MIN, INT16_MAX)     \
    X('H', uint16_t, 0, UINT16_MAX)           \
    X('i', int32_t, INT32_MIN, INT32_MAX)     \
    X('I', uint32_t, 0, UINT32_MAX)           \
    X('q', int64_t, -0x1p63, 0x1p63 - 0x1p10) \
    X('Q', uint64_t, 0, 0x1p64 - 0x1p11)

static double load(const Group *group, size_t at) {
    switch (group->type) {
    case 'd': return ((double *)group->values)[at];
    case 'f': return ((float *)group->values)[at];
    case '?': return ((uint8_t *)group->values)[at] != 0;
    case 'o': return ((int *)group->values)[at] != 0;
#define LOAD(code, type, low, high) \
    case code: return (double)((type *)group->values)[at];
        INTEGER_TYPES(LOAD)
    default: return NAN;
    }
}

static void store(const Group *group, size_t at, double value) {
    switch (group->type) {
    case 'd': ((double *)group->values)[at] = value; break;
    case 'f': ((float *)group->values)[at] = (float)value; break;
    case '?': ((bool *)group->values)[at] = value != 0; break;
    case 'o': ((int *)group->values)[at] = value != 0; break;
#define STORE(code, type, low, high) \
    case code: ((type *)group->values)[at] = (type)fmin(fmax(rint(value), low), high); break;
        INTEGER_TYPES(STORE)
    }
}

bool fmu_read(Fmu *fmu, const Port *port, double *vector) {
    for (const Group *group = port->groups; group < port->groups + port->count; group++) {
        if (!transfer(fmu, group, &group->get, group->direct ? vector : group->values))
            return false;
        for (size_t slot = 0; !group->direct && slot < group->slot_count; slot++)
            vector[group->columns[slot]] = load(group, group->positions[slot]);
    }
    return true;
}

bool fmu_write(Fmu *fmu, const Port *port, const double *vector) {
    for (const Group *group = port->groups; group < port->groups + port->count; group++) {
        if (group->partial && !transfer(fmu, group, &group->get, group->values)) return false;
        for (size_t slot = 0; !group->direct && slot < group->slot_count; slot++) {
            if (group->type == 'z')
                ((const char **)group->values)[group->positions[slot]] = group->texts[slot];
            else
                store(group, group->positions[slot], vector[group->columns[slot]]);
        }
        if (!transfer(fmu, group, &group->set, group->direct ? (void *)vector : group->values))
            return false;
    }
    return true;
}
