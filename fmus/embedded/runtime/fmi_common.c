/* The FMI functions for an instance's life and its state. */

static const double DEFAULT_TOLERANCE = 1e-8;

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

/* Only failures, warnings and terminate() are logged, and those always. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n,
                               const fmi2String categories[])
{
    return c ? fmi2OK : fmi2Error;
}

fmi2Status fmi2Reset(fmi2Component c)
{
    Instance *m = c;
    if (!m) return fmi2Error;
    memset(m->state, 0, m->state_size);
    memset(m->warned, 0, (size_t)MODEL.check_ends[EVENT]);
    copy(m->v, MODEL.starts, MODEL.n_starts);
    m->v[INITIAL] = 1;
    m->state->tolerance = DEFAULT_TOLERANCE;
    return fmi2OK;
}

void fmi2FreeInstance(fmi2Component c)
{
    Instance *m = c;
    if (!m) return;
    void *blocks[] = {m->state,  m->name,       m->warned, m->rates, m->held,
                      m->newton, m->integrator, m->pivots, m->hints, m};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) free(blocks[i]);
}

static int allocate(Instance *m, const char *name)
{
    const size_t n = (size_t)MODEL.n_states, loop = (size_t)MODEL.largest_loop;
    const size_t indicators = (size_t)MODEL.n_indicators;
    const size_t stepping =
        m->co_simulation ? n * (2 * n + INTEGRATOR_VECTORS) + 2 * indicators : 0;
    m->state_size = sizeof(State) + (size_t)MODEL.size * sizeof(double);
    m->state = calloc(1, m->state_size);
    m->name = calloc(strlen(name) + 1, 1);
    m->warned = calloc((size_t)MODEL.check_ends[EVENT] + 1, 1);
    m->rates = calloc((size_t)MODEL.size, sizeof(double));
    m->held = calloc((size_t)MODEL.n_switches + indicators + 1, sizeof(double));
    m->newton = calloc(loop * (2 * loop + NEWTON_VECTORS) + 1, sizeof(double));
    m->integrator = calloc(stepping + 1, sizeof(double));
    m->pivots = calloc(loop + n + 1, sizeof(int));
    m->hints = calloc(loop + 1, sizeof(Hint));
    if (!m->state || !m->name) return 0;
    m->v = m->state->v;
    memcpy(m->name, name, strlen(name));
    return m->warned && m->rates && m->held && m->newton && m->integrator && m->pivots && m->hints;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging)
{
    Instance *m = calloc(1, sizeof *m);
    if (!m) return NULL;
    m->co_simulation = type == fmi2CoSimulation;
    m->logger = callbacks ? callbacks->logger : NULL;
    m->environment = callbacks ? callbacks->componentEnvironment : NULL;
    if (allocate(m, name ? name : "")) {
        if (guid && !strcmp(guid, MODEL.guid) && fmi2Reset(m) == fmi2OK) return m;
        refuse(m, "The GUID is not that of this FMU's modelDescription.xml.");
    }
    fmi2FreeInstance(m);
    return NULL;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop)
{
    Instance *m = c;
    if (!m || m->state->phase != STARTING)
        return refuse(m, "fmi2SetupExperiment must come before initialisation.");
    /* A tenth of it for each step, since the errors of many steps add up. */
    if (has_tolerance && tolerance > 0)
        m->state->tolerance = fmin(fmax(0.1 * tolerance, 1e-13), 1e-3);
    m->v[TIME] = start;
    invalidate(m, DERIVATIVES);
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c)
{
    Instance *m = c;
    return m && m->state->phase == STARTING ? fmi2OK : refuse(m, "The FMU is initialised already.");
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c)
{
    Instance *m = c;
    int moved;
    if (fmi2EnterInitializationMode(c) != fmi2OK) return fmi2Error;
    if (!initialise(m)) return report(m, fmi2Error);
    m->state->phase = RUNNING;
    const fmi2Status status = announce(m, EVENT);
    leave_initialisation(m);
    return m->co_simulation ? worse(status, handle_event(m, &moved)) : status;
}

fmi2Status fmi2Terminate(fmi2Component c) { return c ? fmi2OK : fmi2Error; }

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    Instance *m = c;
    if (!m || !state) return fmi2Error;
    if (!*state && !(*state = malloc(m->state_size)))
        return refuse(m, "There is no memory for an FMU state.");
    memcpy(*state, m->state, m->state_size);
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state)
{
    Instance *m = c;
    if (!m || !state) return refuse(m, "The FMU state is NULL.");
    memcpy(m->state, state, m->state_size);
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    if (!state) return fmi2OK;
    free(*state);
    *state = NULL;
    return fmi2OK;
}

/* A serialised state is the GUID and then the state's bytes. */
fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size)
{
    Instance *m = c;
    if (!m || !size) return fmi2Error;
    *size = strlen(MODEL.guid) + m->state_size;
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size)
{
    Instance *m = c;
    const size_t header = strlen(MODEL.guid);
    if (!m || !state || size < header + m->state_size)
        return refuse(m, "The buffer is too small for the FMU state.");
    memcpy(bytes, MODEL.guid, header);
    memcpy(bytes + header, state, m->state_size);
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                   fmi2FMUstate *state)
{
    Instance *m = c;
    const size_t header = strlen(MODEL.guid);
    State head;
    if (!m || !state || size != header + m->state_size || memcmp(bytes, MODEL.guid, header))
        return refuse(m, "These bytes are not a state of this FMU.");
    memcpy(&head, bytes + header, sizeof head);
    if (head.ready < KNOWN || head.ready > LOOP_OUTPUTS)
        return refuse(m, "The serialised state is damaged.");
    if (fmi2GetFMUstate(c, state) != fmi2OK) return fmi2Error;
    memcpy(*state, bytes + header, m->state_size);
    return fmi2OK;
}
