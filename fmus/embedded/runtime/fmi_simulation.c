/* The FMI functions of Model Exchange and of Co-Simulation. */

fmi2Status fmi2EnterEventMode(fmi2Component c) { return c ? fmi2OK : fmi2Error; }
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return c ? fmi2OK : fmi2Error; }

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info)
{
    Instance *m = c;
    int moved = 0;
    if (!m || m->state->phase == STARTING) return refuse(m, "The FMU has not been initialised.");
    const fmi2Status status = handle_event(m, &moved);
    const double next = status <= fmi2Warning ? next_time_event(m) : INFINITY;
    *info = (fmi2EventInfo){
        .terminateSimulation = m->state->phase == TERMINATED,
        .valuesOfContinuousStatesChanged = moved,
        .nextEventTimeDefined = next < INFINITY,
        .nextEventTime = next < INFINITY ? next : 0,
    };
    return status;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback, fmi2Boolean *event,
                                       fmi2Boolean *terminate)
{
    Instance *m = c;
    if (!m) return fmi2Error;
    const fmi2Status status = accept_point(m);
    *event = status <= fmi2Warning && has_events() && unindicated_event(m);
    *terminate = m->state->phase == TERMINATED;
    return status;
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time)
{
    Instance *m = c;
    if (!m) return fmi2Error;
    if (m->v[TIME] != time && (MODEL.uses_time || m->state->phase == STARTING))
        invalidate(m, DERIVATIVES);
    m->v[TIME] = time;
    return fmi2OK;
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n)
{
    Instance *m = c;
    if (!m || n != (size_t)MODEL.n_states) return refuse(m, "The number of states is wrong.");
    int changed = 0;
    for (size_t i = 0; i < n; i++) {
        changed |= m->v[FIRST_STATE + i] != x[i];
        m->v[FIRST_STATE + i] = x[i];
    }
    if (changed) invalidate(m, DERIVATIVES);
    return fmi2OK;
}

/* The values are handed over even after a failure, for importers that go on regardless. */
static inline fmi2Status get_vector(Instance *m, int stage, int first, int count, double *values,
                                    size_t n)
{
    if (!m || n != (size_t)count) return refuse(m, "The length of the vector is wrong.");
    const int good = m->state->phase == STARTING ? initialise(m) : evaluate(m, stage);
    for (int i = 0; i < count; i++) values[i] = m->v[first + i];
    return good ? fmi2OK : discard(m);
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n)
{
    return get_vector(c, KNOWN, FIRST_STATE, MODEL.n_states, x, n);
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real derivatives[], size_t n)
{
    return get_vector(c, DERIVATIVES, FIRST_DERIVATIVE, MODEL.n_states, derivatives, n);
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t n)
{
    return get_vector(c, n ? INDICATORS : KNOWN, FIRST_INDICATOR, MODEL.n_indicators, indicators,
                      n);
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominals[], size_t n)
{
    if (!c || n != (size_t)MODEL.n_states) return refuse(c, "The number of states is wrong.");
    for (size_t i = 0; i < n; i++) nominals[i] = MODEL.nominals[i] != 0 ? MODEL.nominals[i] : 1;
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_rollback)
{
    Instance *m = c;
    if (!m || !m->co_simulation || m->state->phase == STARTING)
        return refuse(m, "fmi2DoStep needs an initialised Co-Simulation instance.");
    if (!(step >= 0 && fabs(time + step) <= DBL_MAX))
        return refuse(m, "The step must be finite and not negative.");
    if (fabs(time - m->v[TIME]) > 4 * DBL_EPSILON * fabs(time)) {
        m->state->unsettled = 1;
        fmi2SetTime(c, time);
    }
    const fmi2Status status = integrate(m, time + step);
    return m->state->phase == TERMINATED ? worse(status, fmi2Discard) : status;
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value)
{
    if (!c || kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = ((Instance *)c)->v[TIME];
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value)
{
    if (!c || kind != fmi2Terminated) return fmi2Discard;
    *value = ((Instance *)c)->state->phase == TERMINATED;
    return fmi2OK;
}

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value)
{
    return fmi2Discard;
}
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value)
{
    return fmi2Discard;
}
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value)
{
    return fmi2Discard;
}

fmi2Status fmi2CancelStep(fmi2Component c)
{
    return refuse(c, "This FMU's steps are not asynchronous.");
}

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference references[],
                                       size_t n, const fmi2Integer orders[],
                                       const fmi2Real values[])
{
    return refuse(c, "This FMU holds its inputs during a step.");
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference references[],
                                        size_t n, const fmi2Integer orders[], fmi2Real values[])
{
    return refuse(c, "This FMU gives no derivatives of its outputs.");
}
