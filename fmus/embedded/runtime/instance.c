/* An instance's memory and its messages. Nothing is allocated after it has been made. */

#define MODEL fmukf_model
#define FIRST_DERIVATIVE (FIRST_STATE + MODEL.n_states)
#define FIRST_INDICATOR (FIRST_STATE + 2 * MODEL.n_states)

enum { STARTING, RUNNING, TERMINATED };

/* All that decides an instance's future. An FMU state is a copy of it. */
typedef struct {
    int phase;
    int ready;       /* the last stage whose values are up to date */
    int initialised; /* while STARTING: whether the initial values are up to date */
    int unsettled;   /* whether something has been set since the relations were last looked at */
    double tolerance, step;
    double v[];
} State;

typedef struct {
    State *state;
    double *v;
    size_t state_size;
    int co_simulation;
    char *name;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char failure[1024]; /* why the last evaluation failed */
    unsigned char *warned;
    /* Scratch space. */
    double *rates, *held, *newton, *integrator;
    int *pivots;
    Hint *hints;
} Instance;

static void copy(double *to, const double *from, int count)
{
    memcpy(to, from, (size_t)count * sizeof(double));
}

static void clear(double *values, int count) { memset(values, 0, (size_t)count * sizeof(double)); }

static int all_finite(const double *values, int count)
{
    int finite = 1;
    for (int i = 0; i < count; i++) finite &= fabs(values[i]) <= DBL_MAX;
    return finite;
}

/* Note why something failed, and return 0. Whoever gives up for good reports it. */
static int fail(Instance *m, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(m->failure, sizeof m->failure, format, arguments);
    va_end(arguments);
    return 0;
}

/* Pass the noted failure to the logger, which takes it for a format. */
static fmi2Status report(Instance *m, fmi2Status status)
{
    char text[2 * sizeof m->failure], *end = text;
    for (const char *c = m->failure; *c; c++) {
        if (*c == '%') *end++ = '%';
        *end++ = *c;
    }
    *end = 0;
    const char *category = status == fmi2Warning   ? "logStatusWarning"
                           : status == fmi2Discard ? "logStatusDiscard"
                           : status == fmi2OK      ? "logEvents"
                                                   : "logStatusError";
    if (m->logger) m->logger(m->environment, m->name, status, category, text);
    return status;
}

static fmi2Status refuse(Instance *m, const char *reason)
{
    if (!m) return fmi2Error;
    fail(m, "%s", reason);
    return report(m, fmi2Error);
}

/* Something that `stage` depends on has been changed. */
static void invalidate(Instance *m, int stage)
{
    if (m->state->ready >= stage) m->state->ready = stage - 1;
    m->state->initialised = 0;
}
