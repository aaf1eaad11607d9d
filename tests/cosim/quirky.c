/* FMI 2 and FMI 3 around quirky_plant.h. In FMI 3 the two states are one array. */
#include "fmi2FunctionTypes.h"
#include "fmi3FunctionTypes.h"
#include "quirky_plant.h"

#define COUNT(p) (is(p, "static") ? 0 : 2)

static void say2(void *plant, int status, const char *text) {
    Plant *p = plant;
    ((fmi2CallbackLogger)p->logger)(p->environment, "quirky", status, "log", "%s.", text);
}

static void say3(void *plant, int status, const char *text) {
    Plant *p = plant;
    ((fmi3LogMessageCallback)p->logger)(p->environment, status, "log", text);
}

static Plant *create(const char *token, int stepped, int major, void *logger, void *environment) {
    Plant *p = calloc(1, sizeof *p);
    snprintf(p->token, sizeof p->token, " %s ", token);
    p->stepped = stepped, p->logger = logger, p->environment = environment;
    p->say = major == 2 ? say2 : say3;
    reset(p);
    if (!is(p, "unlicensed")) return p;
    p->say(p, ERROR, "no licence was found");
    free(p);
    return NULL;
}

static int get_reals(Plant *p, const unsigned *references, size_t n, double *values, int arrays) {
    int status = p->s.phase > INITIALISING ? refresh(p) : OK;
    if (n && references[n - 1] >= REALS) return ERROR;
    for (size_t i = 0; i < n; i++)
        for (int j = 0; j <= (arrays && references[i] <= DER_X); j++)
            *values++ = p->s.real[references[i] + j];
    return status;
}

static int set_reals(Plant *p, const unsigned *references, size_t n, const double *values, int arrays) {
    int status = OK;
    for (size_t i = 0; i < n; i++)
        for (int j = 0; j <= (arrays && references[i] == X) && !status; j++)
            status = set_real(p, references[i] + j, *values++);
    return status;
}

static int set_whole(Plant *p, unsigned reference, int value) {
    if (p->s.phase == CONTINUOUS) return fail(p, "discrete inputs are set in event mode");
    p->s.whole[reference - 100] = value;
    p->s.dirty = 1;
    return OK;
}

static int set_states(Plant *p, const double *states) {
    static const unsigned references[] = {X, V};
    return is(p, "deaf-exchange") ? OK : set_reals(p, references, 2, states, 0);
}

static int restart(Plant *p) {
    if (is(p, "no-reset")) return fail(p, "reset is not implemented");
    State before = p->s;
    reset(p);
    if (is(p, "lazy-reset")) p->s.real[X] = before.real[X], p->s.real[V] = before.real[V];
    return OK;
}

static int enter(Plant *p, int phase) { return p->s.phase = phase, p->s.spoiled ? ERROR : OK; }
static int copy(void *to, const void *from, size_t size) { return memcpy(to, from, size), OK; }

#define BOTH(name, parameters, ...) \
    int fmi2##name parameters { __VA_ARGS__; } \
    int fmi3##name parameters { __VA_ARGS__; }
#define RENAMED(name2, name3, parameters, ...) \
    int fmi2##name2 parameters { __VA_ARGS__; } \
    int fmi3##name3 parameters { __VA_ARGS__; }
#define EACH(statement) for (size_t i = 0; i < n; i++) statement; return OK

BOTH(FreeInstance, (Plant *p), free(p); return OK)
BOTH(SetDebugLogging, (Plant *p), return OK)
BOTH(Terminate, (Plant *p), if (is(p, "crashes-in-terminate")) raise(SIGSEGV); return OK)
BOTH(Reset, (Plant *p), return restart(p))
BOTH(ExitInitializationMode, (Plant *p), return initialise(p))
BOTH(EnterEventMode, (Plant *p), return enter(p, EVENT))
BOTH(EnterContinuousTimeMode, (Plant *p), return enter(p, CONTINUOUS))
BOTH(SetTime, (Plant *p, double time), return set_time(p, time))
BOTH(SetContinuousStates, (Plant *p, const double *x), return COUNT(p) ? set_states(p, x) : OK)
BOTH(GetContinuousStates, (Plant *p, double *x), return copy(x, p->s.real, COUNT(p) * sizeof *x))
BOTH(GetNominalsOfContinuousStates, (Plant *p, double *x), x[0] = x[1] = 0; return OK)
BOTH(GetEventIndicators, (Plant *p, double *z), *z = indicator(p); return OK)
RENAMED(GetDerivatives, GetContinuousStateDerivatives, (Plant *p, double *rates),
        return COUNT(p) ? get_rates(p, rates) : OK)
RENAMED(GetFMUstate, GetFMUState, (Plant *p, void **state), return save(p, state))
RENAMED(SetFMUstate, SetFMUState, (Plant *p, void *state), return restore(p, state))
RENAMED(FreeFMUstate, FreeFMUState, (Plant *p, void **state), free(*state); *state = NULL; return OK)
RENAMED(SerializedFMUstateSize, SerializedFMUStateSize, (Plant *p, void *state, size_t *size),
        *size = sizeof(State); return OK)
RENAMED(SerializeFMUstate, SerializeFMUState, (Plant *p, void *state, char *bytes, size_t size),
        return copy(bytes, state, size))
RENAMED(DeSerializeFMUstate, DeserializeFMUState, (Plant *p, char *bytes, size_t size, void **state),
        return size == sizeof(State) ? copy(*state = malloc(size), bytes, size) : ERROR)
RENAMED(GetInteger, GetInt32, (Plant *p, const unsigned *r, size_t n, int *values),
        EACH(values[i] = r[i] - 100 < WHOLES ? p->s.whole[r[i] - 100] : 0))
RENAMED(SetInteger, SetInt32, (Plant *p, const unsigned *r, size_t n, const int *values),
        EACH(if (set_whole(p, r[i], values[i])) return ERROR))

void *fmi2Instantiate(const char *name, int kind, const char *token, const char *resources,
                      const fmi2CallbackFunctions *callbacks) {
    return create(token, kind == fmi2CoSimulation, 2, callbacks->logger, callbacks->componentEnvironment);
}
int fmi2SetupExperiment(Plant *p, int defined, double tolerance, double start) { return p->s.time = start, OK; }
int fmi2EnterInitializationMode(Plant *p) { return enter(p, INITIALISING); }
int fmi2GetReal(Plant *p, const unsigned *r, size_t n, double *x) { return get_reals(p, r, n, x, 0); }
int fmi2SetReal(Plant *p, const unsigned *r, size_t n, const double *x) { return set_reals(p, r, n, x, 0); }
int fmi2GetBoolean(Plant *p, const unsigned *r, size_t n, int *x) { return fmi2GetInteger(p, r, n, x); }
int fmi2SetBoolean(Plant *p, const unsigned *r, size_t n, const int *x) { return fmi2SetInteger(p, r, n, x); }
int fmi2DoStep(Plant *p, double time, double h) { return do_step(p, time, h); }
int fmi2CompletedIntegratorStep(Plant *p, int final, int *event, int *stop) {
    return *event = complete_step(p), *stop = 0, OK;
}
int fmi2NewDiscreteStates(Plant *p, fmi2EventInfo *info) {
    int changed = update(p);
    *info = (fmi2EventInfo){0, 0, 0, changed, isfinite(p->s.next_time), p->s.next_time};
    return OK;
}

void *fmi3InstantiateModelExchange(const char *name, const char *token, const char *resources,
                                   bool visible, bool logging, void *environment, void *logger) {
    return create(token, 0, 3, logger, environment);
}
void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources,
                                  bool visible, bool logging, bool events, bool early,
                                  const void *required, size_t n, void *environment, void *logger) {
    return create(token, 1, 3, logger, environment);
}
int fmi3EnterInitializationMode(Plant *p, bool defined, double tolerance, double start) {
    return p->s.time = start, enter(p, INITIALISING);
}
int fmi3GetFloat64(Plant *p, const unsigned *r, size_t n, double *x) { return get_reals(p, r, n, x, 1); }
int fmi3SetFloat64(Plant *p, const unsigned *r, size_t n, const double *x) { return set_reals(p, r, n, x, 1); }
int fmi3GetBoolean(Plant *p, const unsigned *r, size_t n, bool *x) { EACH(x[i] = p->s.whole[r[i] - 100]); }
int fmi3SetBoolean(Plant *p, const unsigned *r, size_t n, const bool *x) {
    EACH(if (set_whole(p, r[i], x[i])) return ERROR);
}
int fmi3DoStep(Plant *p, double time, double h, bool final, bool *event, bool *stop, bool *early,
               double *reached) {
    return *event = *stop = *early = 0, *reached = time + h, do_step(p, time, h);
}
int fmi3CompletedIntegratorStep(Plant *p, bool final, bool *event, bool *stop) {
    return *event = complete_step(p), *stop = 0, OK;
}
int fmi3UpdateDiscreteStates(Plant *p, bool *again, bool *stop, bool *nominals, bool *changed,
                             bool *timed, double *time) {
    *again = *stop = *nominals = 0, *changed = update(p);
    return *timed = isfinite(p->s.next_time), *time = p->s.next_time, OK;
}
