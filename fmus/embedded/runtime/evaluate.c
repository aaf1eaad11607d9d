/* The model's values, computed stage by stage and only when they are asked for. */

/* Run one routine. After a failure the others still run, so it notes only the first. */
static int run(Instance *m, const Routine *routine, int good)
{
    if (routine->assign) routine->assign(m->v);
    else if (!solve_loop(m, routine->loop) && good)
        return fail(m, "At time %.15g no solution was found for %s.", m->v[TIME],
                    routine->loop->names);
    return good;
}

static int run_stage(Instance *m, int stage, int good)
{
    for (int i = MODEL.stage_ends[stage - 1]; i < MODEL.stage_ends[stage]; i++)
        good = run(m, &MODEL.routines[i], good);
    return good;
}

/* Note a check's message with its values filled in. */
static int fail_check(Instance *m, const Check *check)
{
    static const char *const what[] = {"an assertion failed", "an assertion warns",
                                       "the model terminated"};
    const int *value = check->values;
    for (int stage = m->state->ready + 1; value && stage < EVENT; stage++) run_stage(m, stage, 0);
    fail(m, "At time %.15g %s: ", m->v[TIME], what[check->kind]);
    size_t length = strlen(m->failure);
    for (const char *c = check->message; *c && length + 32 < sizeof m->failure; c++) {
        if (*c == 1) length += (size_t)snprintf(m->failure + length, 32, "%g", m->v[*value++]);
        else m->failure[length++] = *c;
    }
    m->failure[length] = 0;
    return 0;
}

static int assertions_hold(Instance *m, int stage)
{
    for (int i = MODEL.check_ends[stage - 1]; i < MODEL.check_ends[stage]; i++)
        if (m->v[MODEL.checks[i].holds] == 0 && MODEL.checks[i].kind == ERROR)
            return fail_check(m, &MODEL.checks[i]);
    return 1;
}

/* Name the variables up to a stage that are not finite, the earliest stages first. */
static int fail_undefined(Instance *m, int last)
{
    char names[400] = "";
    int count = 0;
    for (int stage = KNOWN; stage <= last; stage++)
        for (int i = 0; i < MODEL.n_references && count < 6; i++) {
            const Reference *r = &MODEL.references[i];
            if (r->stage != stage || r->type == STRING || all_finite(m->v + r->slot, 1)) continue;
            const size_t length = strlen(names);
            snprintf(names + length, sizeof names - length, "%s%s = %g", count++ ? ", " : "",
                     MODEL.names[i], isnan(m->v[r->slot]) ? NAN : r->sign * m->v[r->slot]);
        }
    return fail(m, "At time %.15g the model is not defined: %s.", m->v[TIME],
                count ? names : "an operand of a relation is not finite");
}

static int results_are_finite(Instance *m, int stage)
{
    const int finite = stage == DERIVATIVES ? all_finite(m->v + FIRST_DERIVATIVE, MODEL.n_states)
                       : stage == INDICATORS
                           ? all_finite(m->v + FIRST_INDICATOR, MODEL.n_indicators)
                           : 1;
    return finite || fail_undefined(m, stage);
}

/* Bring the stages up to `last` up to date, with the relations as they are held. */
static int compute(Instance *m, int last)
{
    int good = 1;
    for (int stage = m->state->ready + 1; stage <= last; stage++) {
        const int solved = run_stage(m, stage, good);
        /* An assertion explains more than the failure that it was written to prevent. */
        if (good) good = assertions_hold(m, stage) && solved && results_are_finite(m, stage);
        if (good) m->state->ready = stage;
    }
    return good;
}

/* Give the relations their live values, and say whether one has changed. */
static int follow_relations(Instance *m)
{
    int changed = 0;
    for (int i = 0; i < MODEL.n_switches; i++) {
        const Switch *s = &MODEL.switches[i];
        if (m->v[s->held] == m->v[s->live] || isnan(m->v[s->live])) continue;
        m->v[s->held] = m->v[s->live];
        changed = 1;
    }
    return changed;
}

/* Compute as if the relations were not held, yet leave them and their indicators as they are. */
static int compute_live(Instance *m, int last)
{
    double *indicators = m->held + MODEL.n_switches;
    int good;
    last = last < INDICATORS ? INDICATORS : last;
    compute(m, INDICATORS);
    copy(indicators, m->v + FIRST_INDICATOR, MODEL.n_indicators);
    for (int i = 0; i < MODEL.n_switches; i++) m->held[i] = m->v[MODEL.switches[i].held];
    for (int round = 0; round < 20 && follow_relations(m); round++) {
        invalidate(m, DERIVATIVES);
        compute(m, INDICATORS);
    }
    good = compute(m, last);
    for (int i = 0; i < MODEL.n_indicators; i++)
        if (!isnan(indicators[i])) m->v[FIRST_INDICATOR + i] = indicators[i];
    for (int i = 0; i < MODEL.n_switches; i++) m->v[MODEL.switches[i].held] = m->held[i];
    return good;
}

/* A solver must step beyond an event to find it, where `if h > 0 then sqrt(h) else 0` is not
 * defined by the held relation. There the live one serves. */
static int evaluate(Instance *m, int last)
{
    if (m->state->ready >= last || compute(m, last)) return 1;
    return MODEL.n_switches && last > PARAMETERS && compute_live(m, last);
}

/* For one value, which may be the only one that is not defined. */
static int evaluate_slot(Instance *m, int stage, int slot)
{
    if (!evaluate(m, stage)) return 0;
    if (fabs(m->v[slot]) <= DBL_MAX) return 1;
    if (MODEL.n_switches && compute_live(m, stage) && fabs(m->v[slot]) <= DBL_MAX) return 1;
    return fail_undefined(m, stage);
}

/* The rates of a loop's variables are those that keep its residuals at zero. */
static int differentiate_loop(Instance *m, const Loop *loop, Tangent tangent)
{
    const Newton s = newton_for(m, loop);
    for (int i = 0; i < s.n; i++) {
        s.point[i] = m->v[loop->slots[i]];
        m->rates[loop->slots[i]] = 0;
    }
    visit(&s, s.point, 1);
    tangent(m->v, m->rates, s.residuals);
    if (is_exact(&s)) return 1;
    if (!linearise(&s))
        return fail(m, "At time %.15g %s have no derivative.", m->v[TIME], loop->names);
    correction(&s, s.step);
    for (int i = 0; i < s.n; i++) m->rates[loop->slots[i]] = s.step[i];
    tangent(m->v, m->rates, s.residuals);
    return 1;
}

/* Carry the seeds in `rates` through the stages `first` to `last`, which must be up to date. */
static int differentiate(Instance *m, int first, int last)
{
    for (int i = MODEL.stage_ends[first - 1]; i < MODEL.stage_ends[last]; i++) {
        const Loop *loop = MODEL.routines[i].loop;
        if (!fmukf_tangents[i]) continue;
        if (!loop) fmukf_tangents[i](m->v, m->rates, NULL);
        else if (!differentiate_loop(m, loop, fmukf_tangents[i])) return 0;
    }
    return 1;
}
