/* Initialisation and events.
 *
 * At an event the model is evaluated until its relations agree with its values. Then reinit() acts
 * and pre() catches up, and all is repeated until no discrete variable changes.
 */

enum { MOST_EVENT_ROUNDS = 200 };

/* A time that is a few roundings short of an instant has reached it. */
static double with_slack(double time) { return time + 1e-15 * fabs(time); }

/* The first tick of a clock after `time`. */
static double tick_after(const double *v, const Clock *clock, double time)
{
    const double start = v[clock->start], interval = v[clock->interval];
    double count = larger(0, floor((time - start) / interval));
    for (int i = 0; i < 3 && start + count * interval <= time; i++) count++;
    return start + count * interval;
}

/* Needs the stage INDICATORS. It is in the past if an event has been missed. */
static double next_time_event(const Instance *m)
{
    double next = INFINITY;
    for (int i = 0; i < MODEL.n_switches; i++)
        if (MODEL.switches[i].instant >= 0) next = fmin(next, m->v[MODEL.switches[i].instant]);
    for (int i = 0; i < MODEL.n_clocks; i++)
        next = fmin(next, tick_after(m->v, &MODEL.clocks[i], m->v[MODEL.clocks[i].done]));
    return next;
}

static int discretes_changed(const Instance *m)
{
    for (int i = 0; i < MODEL.n_discretes; i++)
        if (m->v[MODEL.discretes[i].now] != m->v[MODEL.discretes[i].previous]) return 1;
    return 0;
}

/* Whether an event is due that no indicator shows. Needs the stage INDICATORS. */
static int unindicated_event(const Instance *m)
{
    for (int i = 0; i < MODEL.n_switches; i++) {
        const Switch *s = &MODEL.switches[i];
        if (s->instant >= 0 && m->v[s->held] != m->v[s->live]) return 1;
    }
    return next_time_event(m) <= with_slack(m->v[TIME]) || discretes_changed(m);
}

static int has_events(void) { return MODEL.n_switches || MODEL.n_clocks || MODEL.n_discretes; }

static void remember(Instance *m, const Memory *pairs, int count)
{
    for (int i = 0; i < count; i++) m->v[pairs[i].previous] = m->v[pairs[i].now];
}

/* All routines, those of when-clauses too. */
static int run_all(Instance *m, int good)
{
    good = run_stage(m, PARAMETERS, good);
    for (int i = 0; i < MODEL.n_event_order; i++)
        good = run(m, &MODEL.routines[MODEL.event_order[i]], good);
    return good;
}

/* Have the loops begin from their start values again: all variables, or those that have one. */
static void forget_solutions(Instance *m, int all)
{
    for (int i = 0; i < MODEL.stage_ends[EVENT]; i++) {
        const Loop *loop = MODEL.routines[i].loop;
        if (loop) loop->prepare(m->v, m->hints);
        for (int k = 0; loop && k < loop->size; k++)
            if (all || m->hints[k].start != 0) m->v[loop->slots[k]] = NAN;
    }
}

/* Put the variables of an initial loop at their start values: all, or those that have one. */
static void use_start_values(Instance *m, const Loop *loop, int all)
{
    if (!loop) return;
    loop->prepare(m->v, m->hints);
    for (int k = 0; k < loop->size; k++)
        if (all || m->hints[k].start != 0) m->v[loop->slots[k]] = m->hints[k].start;
}

static int run_start(Instance *m)
{
    int good = 1;
    run_stage(m, PARAMETERS, 1); /* this may fail for want of the parameters that are solved for */
    for (int i = 0; i < MODEL.n_start_routines; i++) {
        if (!MODEL.states_have_starts) use_start_values(m, fmukf_start[i].loop, 0);
        good = run(m, &fmukf_start[i], good);
    }
    return good;
}

/* Evaluate until the relations stand still. Only the last round has to succeed. */
static int settle(Instance *m, int from_start)
{
    m->state->ready = KNOWN;
    for (int round = 0; round < MOST_EVENT_ROUNDS + MODEL.n_switches; round++) {
        const int solved = run_all(m, from_start ? run_start(m) : 1);
        if (follow_relations(m)) continue;
        for (int stage = PARAMETERS; stage <= EVENT; stage++)
            if (!assertions_hold(m, stage)) return 0;
        if (!solved || !results_are_finite(m, DERIVATIVES) || !results_are_finite(m, INDICATORS))
            return 0;
        for (int i = 0; i < MODEL.n_discretes; i++)
            if (!all_finite(m->v + MODEL.discretes[i].now, 1))
                return fail_undefined(m, LOOP_OUTPUTS);
        m->state->ready = LOOP_OUTPUTS;
        return 1;
    }
    return fail(m, "At time %.15g the model's relations keep contradicting each other.",
                m->v[TIME]);
}

/* Log the warnings that have just become due, and see to terminate(). */
static fmi2Status announce(Instance *m, int last)
{
    fmi2Status status = fmi2OK;
    for (int i = 0; i < MODEL.check_ends[last]; i++) {
        const Check *check = &MODEL.checks[i];
        const int due = check->kind != ERROR && m->v[check->holds] == 0;
        if (due && check->kind == TERMINATE) m->state->phase = TERMINATED;
        if (due && !m->warned[i]) {
            fail_check(m, check);
            if (report(m, check->kind == WARNING ? fmi2Warning : fmi2OK)) status = fmi2Warning;
        }
        m->warned[i] = (unsigned char)due;
    }
    return status;
}

/* End one round of an event, and say whether reinit() has moved a state. */
static int commit(Instance *m)
{
    int moved = 0;
    remember(m, MODEL.discretes, MODEL.n_discretes);
    for (int i = 0; i < MODEL.n_resets; i++) {
        if (m->v[MODEL.resets[i].due] == 0) continue;
        m->v[MODEL.resets[i].state] = m->v[MODEL.resets[i].value];
        moved = 1;
    }
    return moved;
}

/* The model at its start values gives the first guess of its relations, and of the variables in
 * initial loops. Their own start values come first only if some state lacks one. */
static void guess_start(Instance *m)
{
    int needed = MODEL.n_switches && MODEL.n_start_routines;
    for (int i = 0; i < MODEL.n_start_routines; i++) needed |= fmukf_start[i].loop != NULL;
    if (!needed) return;
    run_stage(m, PARAMETERS, 1);
    for (int i = 0; i < MODEL.n_start_routines; i++) use_start_values(m, fmukf_start[i].loop, 1);
    settle(m, 0);
    if (!MODEL.states_have_starts) forget_solutions(m, 0);
}

static int initialise(Instance *m)
{
    if (m->state->initialised) return 1;
    forget_solutions(m, 1);
    guess_start(m);
    if (!settle(m, 1)) return 0;
    if (!all_finite(m->v + FIRST_STATE, MODEL.n_states)) return fail_undefined(m, PARAMETERS);
    return m->state->initialised = 1;
}

static void leave_initialisation(Instance *m)
{
    const double time = m->v[TIME];
    commit(m);
    for (int i = 0; i < MODEL.n_clocks; i++)
        m->v[MODEL.clocks[i].done] = time - 1e-15 * fabs(time) - DBL_MIN;
    m->v[INITIAL] = 0;
    invalidate(m, DERIVATIVES);
}

/* Make the clocks that are due active, and say whether there are any. */
static int start_ticks(Instance *m)
{
    const double now = with_slack(m->v[TIME]);
    int any = 0;
    for (int i = 0; i < MODEL.n_clocks; i++) {
        const Clock *clock = &MODEL.clocks[i];
        any |= (int)(m->v[clock->active] = tick_after(m->v, clock, m->v[clock->done]) <= now);
        m->v[clock->done] = now;
    }
    return any;
}

/* The whole iteration of one event. `moved` is set if a state has jumped. */
static fmi2Status handle_event(Instance *m, int *moved)
{
    fmi2Status status = fmi2OK;
    m->state->unsettled = 0;
    if (!has_events()) return status;
    for (int round = 0; round < MOST_EVENT_ROUNDS; round++) {
        evaluate(m, MODEL.n_continuous ? LOOP_OUTPUTS : INDICATORS);
        remember(m, MODEL.continuous, MODEL.n_continuous);
        int again = round == 0 && start_ticks(m);
        const int settled = settle(m, 0);
        for (int i = 0; i < MODEL.n_clocks; i++) m->v[MODEL.clocks[i].active] = 0;
        if (!settled) return report(m, fmi2Error);
        if (announce(m, EVENT)) status = fmi2Warning;
        again |= discretes_changed(m);
        if (commit(m)) again = *moved = 1;
        if (!again) return status;
        invalidate(m, DERIVATIVES);
    }
    fail(m, "At time %.15g the model's discrete variables keep changing.", m->v[TIME]);
    return report(m, fmi2Error);
}

/* At a point of the solution, unlike at a trial point, all assertions are looked at. */
static fmi2Status accept_point(Instance *m)
{
    int last = has_events() ? INDICATORS : KNOWN;
    for (int stage = last + 1; stage < EVENT; stage++)
        if (MODEL.check_ends[stage] > MODEL.check_ends[stage - 1]) last = stage;
    return evaluate(m, last) ? announce(m, last) : report(m, fmi2Error);
}
