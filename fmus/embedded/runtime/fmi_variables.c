/* The FMI functions that read, write and differentiate variables. */

static const Reference *look_up(Instance *m, fmi2ValueReference reference, int type)
{
    if (reference < (unsigned)MODEL.n_references && MODEL.references[reference].type == type)
        return &MODEL.references[reference];
    fail(m, "No variable of this type has the value reference %u.", reference);
    report(m, fmi2Error);
    return NULL;
}

/* A point at which the model fails is discarded: the importer may well try another. */
static fmi2Status discard(Instance *m)
{
    return report(m, m->state->phase == STARTING || m->co_simulation ? fmi2Error : fmi2Discard);
}

static int is_given(const Reference *r)
{
    return r->access != COMPUTED && r->access != COMPUTED_STATE;
}

/* Bring a variable up to date. Co-Simulation has no event mode in which relations could follow
 * a new input, so there they are taken as they stand. */
static int update(Instance *m, const Reference *r)
{
    if (m->state->phase == STARTING) {
        if (is_given(r)) return 1;
        /* A parameter can be read even while the initial values cannot be found. */
        if (!initialise(m) && r->stage != PARAMETERS) return 0;
        return all_finite(m->v + r->slot, 1) || fail_undefined(m, r->stage);
    }
    if (r->stage == KNOWN) return 1;
    if (m->co_simulation && m->state->unsettled && MODEL.n_switches && m->state->ready < r->stage)
        if (!compute_live(m, r->stage)) return 0;
    return evaluate_slot(m, r->stage, r->slot);
}

static inline fmi2Status get(Instance *m, fmi2ValueReference reference, int type, double *value)
{
    const Reference *r = look_up(m, reference, type);
    if (!r) return fmi2Error;
    const int fresh = m->state->phase != STARTING && r->stage <= m->state->ready &&
                      fabs(m->v[r->slot]) <= DBL_MAX;
    const fmi2Status status = fresh || update(m, r) ? fmi2OK : discard(m);
    *value = r->sign * m->v[r->slot];
    return status;
}

static fmi2Status refuse_to_set(Instance *m, fmi2ValueReference reference, const char *reason)
{
    fail(m, "%s cannot be set: %s.", MODEL.names[reference], reason);
    return report(m, fmi2Error);
}

/* Writing the value that a variable has already is always allowed, and costs no evaluation. */
static inline fmi2Status set(Instance *m, fmi2ValueReference reference, int type, double value)
{
    const Reference *r = look_up(m, reference, type);
    if (!r) return fmi2Error;
    if (r->sign * m->v[r->slot] == value) return fmi2OK;
    const int starting = m->state->phase == STARTING;
    if (r->access == COMPUTED)
        return refuse_to_set(m, reference, "it is constant, or the model computes it");
    if (r->access == COMPUTED_STATE && starting)
        return refuse_to_set(m, reference,
                             "its initial value follows from parameters or initial equations");
    if (r->access == FIXED && !starting)
        return refuse_to_set(m, reference, "it acts on the initialisation, which is over");
    m->v[r->slot] = value;
    m->state->unsettled = 1;
    invalidate(m, r->access == FIXED || r->access == TUNABLE ? PARAMETERS : DERIVATIVES);
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference references[], size_t n,
                       fmi2Real values[])
{
    fmi2Status status = c ? fmi2OK : fmi2Error;
    for (size_t i = 0; i < n && status == fmi2OK; i++)
        status = get(c, references[i], REAL, &values[i]);
    return status;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference references[], size_t n,
                       const fmi2Real values[])
{
    fmi2Status status = c ? fmi2OK : fmi2Error;
    for (size_t i = 0; i < n && status == fmi2OK; i++)
        status = set(c, references[i], REAL, values[i]);
    return status;
}

static fmi2Status get_whole(Instance *m, const fmi2ValueReference *references, size_t n, int type,
                            int *values)
{
    fmi2Status status = m ? fmi2OK : fmi2Error;
    for (size_t i = 0; i < n && status == fmi2OK; i++) {
        double value = 0;
        status = get(m, references[i], type, &value);
        if (status == fmi2OK && !(fabs(value) <= 2147483647)) {
            fail(m, "%s = %g is too large for an Integer.", MODEL.names[references[i]], value);
            status = report(m, fmi2Error);
        }
        if (status == fmi2OK) values[i] = (int)round(value);
    }
    return status;
}

static fmi2Status set_whole(Instance *m, const fmi2ValueReference *references, size_t n, int type,
                            const int *values)
{
    fmi2Status status = m ? fmi2OK : fmi2Error;
    for (size_t i = 0; i < n && status == fmi2OK; i++)
        status = set(m, references[i], type, type == BOOLEAN ? values[i] != 0 : values[i]);
    return status;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference references[], size_t n,
                          fmi2Integer values[])
{
    return get_whole(c, references, n, INTEGER, values);
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t n,
                          fmi2Boolean values[])
{
    return get_whole(c, references, n, BOOLEAN, values);
}

fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference references[], size_t n,
                          const fmi2Integer values[])
{
    return set_whole(c, references, n, INTEGER, values);
}

fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t n,
                          const fmi2Boolean values[])
{
    return set_whole(c, references, n, BOOLEAN, values);
}

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference references[], size_t n,
                         fmi2String values[])
{
    for (size_t i = 0; i < n; i++) {
        const Reference *r = c ? look_up(c, references[i], STRING) : NULL;
        if (!r) return fmi2Error;
        values[i] = MODEL.strings[r->slot];
    }
    return fmi2OK;
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference references[], size_t n,
                         const fmi2String values[])
{
    for (size_t i = 0; i < n; i++) {
        fmi2String value;
        if (fmi2GetString(c, &references[i], 1, &value) != fmi2OK) return fmi2Error;
        if (!values[i] || strcmp(value, values[i]))
            return refuse_to_set(c, references[i], "it is constant");
    }
    return fmi2OK;
}

/* Exact. The knowns may be states, inputs and, with the states held, tunable parameters. */
fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[],
                                        size_t n_unknowns, const fmi2ValueReference knowns[],
                                        size_t n_knowns, const fmi2Real seeds[], fmi2Real rates[])
{
    Instance *m = c;
    int first = DERIVATIVES, last = KNOWN;
    if (!m) return fmi2Error;
    for (size_t i = 0; i < n_unknowns; i++) {
        const Reference *r = look_up(m, unknowns[i], REAL);
        if (!r) return fmi2Error;
        if (!update(m, r)) return discard(m);
        if (r->stage > last) last = r->stage;
    }
    clear(m->rates, MODEL.size);
    for (size_t i = 0; i < n_knowns; i++) {
        const Reference *r = look_up(m, knowns[i], REAL);
        if (!r) return fmi2Error;
        if (r->access == COMPUTED || r->access == FIXED) {
            fail(m, "There is no derivative by %s: it is no state, input or tunable parameter.",
                 MODEL.names[knowns[i]]);
            return report(m, fmi2Error);
        }
        if (r->access == TUNABLE) first = PARAMETERS;
        m->rates[r->slot] += seeds[i];
    }
    if (!differentiate(m, first, last)) return discard(m);
    for (size_t i = 0; i < n_unknowns; i++) {
        const Reference *r = &MODEL.references[unknowns[i]];
        rates[i] = r->sign * m->rates[r->slot];
        if (all_finite(&rates[i], 1)) continue;
        fail(m, "At time %.15g %s has no finite derivative.", m->v[TIME], MODEL.names[unknowns[i]]);
        return discard(m);
    }
    return fmi2OK;
}
