/* A two-state FMU that misbehaves on request. Its instantiation token lists a plant and quirks;
   quirky.py says what each one means. quirky.c puts FMI 2 and FMI 3 around this. */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { X, V, DER_X, DER_V, U, Y, K, M, W, X_START, V_START, HELD, IDLE, TROUBLE, RATE, SIZE, REALS };
enum { GEAR, BOOST, MODE, WHOLES };
enum { OK, WARNING, DISCARD, ERROR, FATAL };
enum { INSTANTIATED, INITIALISING, EVENT, CONTINUOUS, STEPPING };
#define GRID 0.01
#define PERIOD 0.25

typedef struct {
    double real[REALS], time, solver[2], next_time, behind, completed;
    int whole[WHOLES], phase, dirty, spoiled, rolled_back;
} State;

typedef struct {
    State s;
    char token[256];
    int stepped;
    void (*say)(void *, int, const char *);
    void *environment, *logger;
} Plant;

static int is(const Plant *p, const char *word) {
    size_t length = strlen(word);
    for (const char *at = p->token; (at = strstr(at, word)); at++)
        if (at[-1] == ' ' && at[length] == ' ') return 1;
    return 0;
}

static int fail(Plant *p, const char *why) {
    p->say(p, ERROR, why);
    p->s.spoiled = is(p, "spoils");
    return ERROR;
}

static void reset(Plant *p) {
    static const double starts[REALS] = {
        [X] = 1, [K] = 2, [M] = 1, [X_START] = 1, [IDLE] = 1, [TROUBLE] = 1, [RATE] = 1, [SIZE] = 1};
    memset(&p->s, 0, sizeof p->s);
    memcpy(p->s.real, starts, sizeof starts);
    if (is(p, "at-rest")) p->s.real[X] = p->s.real[X_START] = 0;
    p->s.whole[MODE] = is(p, "thermostat");
    p->s.next_time = is(p, "sampled") ? PERIOD : is(p, "timer") ? 1 : INFINITY;
    p->s.dirty = 1;
}

static int trouble(Plant *p) {
    if (p->s.time <= p->s.real[TROUBLE]) return OK;
    if (is(p, "segfault") || is(p, "abort") || is(p, "hang") || is(p, "fatal"))
        p->say(p, WARNING, "the pump is running dry");
    if (is(p, "segfault")) raise(SIGSEGV);
    if (is(p, "abort")) abort();
    for (volatile int stuck = is(p, "hang"); stuck;) {}
    return is(p, "fatal") ? FATAL : OK;
}

static int compute_rates(Plant *p, int protected) {
    double *r = p->s.real, x = r[X], v = r[V] / r[SIZE], dx, dv = -v;
    int mode = p->s.whole[MODE], status = trouble(p);
    if (status) return status;
    if (is(p, "brittle") && fabs(x - 1) > 0.2) abort();
    if (!is(p, "stale-dependants")) r[W] = r[K] / r[M];
    if (is(p, "tank")) {
        if (x < 0 && is(p, "crashes-outside-get") && !protected) raise(SIGSEGV);
        if (x < 0 && !is(p, "nan-is-ok")) return fail(p, "the level is negative");
        dx = r[U] - r[W] * sqrt(x);
    } else if (is(p, "valve") || is(p, "timer")) dx = mode ? -r[W] * x : -x;
    else if (is(p, "thermostat")) dx = r[W] * mode - x;
    else if (is(p, "sampled")) dx = r[HELD] - r[W] * x;
    else if (is(p, "ball")) dx = v, dv = -10;
    else if (is(p, "wrap")) dx = 1;
    else if (is(p, "delay")) dx = -p->s.behind;
    else if (is(p, "stiff")) dx = -x + r[U], dv = 1e6 * (x - v);
    else dx = v, dv = -r[W] * x - 0.5 * v + r[U] + p->s.whole[GEAR] + 3 * p->s.whole[BOOST];
    r[DER_X] = r[RATE] * dx;
    r[DER_V] = r[RATE] * r[SIZE] * dv;
    return OK;
}

static void compute_outputs(Plant *p) {
    double *r = p->s.real;
    r[Y] = 2 * r[X] + 0.5 * r[U] + r[HELD] + (is(p, "static") ? r[W] * r[U] : 0);
}

static int refresh(Plant *p) {
    if (p->s.spoiled) return fail(p, "the instance is spoiled");
    if (!p->s.dirty || (p->stepped && is(p, "stale-until-step"))) return OK;
    int status = compute_rates(p, 1);
    if (!status) compute_outputs(p), p->s.dirty = 0;
    return status;
}

static int get_rates(Plant *p, double *rates) {
    if (is(p, "chatty")) printf("computing the rates\n");
    int status = p->s.spoiled ? ERROR : compute_rates(p, 0);
    if (!status && is(p, "stale-after-derivatives")) p->s.dirty = 0;
    memcpy(rates, p->s.real + DER_X, 2 * sizeof *rates);
    return status;
}

static int set_real(Plant *p, unsigned reference, double value) {
    int fixed = reference >= K && reference != HELD && is(p, "fixed-parameters");
    if (p->s.spoiled) return fail(p, "the instance is spoiled");
    if (fixed && p->s.phase > INITIALISING) return fail(p, "that parameter is fixed");
    p->s.real[reference] = value;
    p->s.dirty = 1;
    return OK;
}

static int set_time(Plant *p, double time) {
    if (is(p, "strict-time") && time < p->s.completed) return fail(p, "time runs backwards");
    p->s.time = time;
    p->s.dirty = 1;
    return OK;
}

static double indicator(Plant *p) {
    double x = p->s.real[X];
    if (is(p, "thermostat")) return p->s.whole[MODE] ? 1.2 - x : x - 0.8 > 0 ? 1 : -1;
    return is(p, "valve") ? 0.5 - x : x;
}

/* One event iteration. Returns whether the states changed. */
static int update(Plant *p) {
    double *r = p->s.real;
    int *mode = p->s.whole + MODE;
    p->s.dirty = 1;
    if (is(p, "valve")) *mode = r[X] < 0.5;
    if (is(p, "thermostat")) *mode = r[X] <= 0.8 || (*mode && r[X] < 1.2);
    if (is(p, "timer")) *mode = p->s.time >= 1, p->s.next_time = *mode ? INFINITY : 1;
    if (is(p, "sampled") && p->s.time >= p->s.next_time - 1e-12)
        r[HELD] += 0.5 * (1 - r[X]), p->s.next_time += PERIOD;
    if (is(p, "ball") && r[X] <= 0 && r[V] < 0) return r[V] *= -0.8, 1;
    if (is(p, "wrap") && r[X] > 2) return r[X] -= 2, ++*mode, 1;
    return 0;
}

static int initialise(Plant *p) {
    double *r = p->s.real;
    if (is(p, "start-by-parameter")) r[X] = r[X_START], r[V] = r[V_START];
    if (is(p, "no-starts")) r[X] = 1, r[V] = 0;
    if (is(p, "overwrites-parameters")) r[K] = 2;
    if (is(p, "sampled")) p->s.next_time = PERIOD * (1 + floor(p->s.time / PERIOD + 1e-9));
    r[W] = r[K] / r[M];
    p->s.behind = r[X];
    p->s.completed = p->s.time;
    memcpy(p->s.solver, r, sizeof p->s.solver);
    p->s.phase = p->stepped ? STEPPING : EVENT;
    compute_outputs(p);
    return r[M] > 0 ? OK : fail(p, "the mass must be positive");
}

/* Returns whether an event is due. */
static int complete_step(Plant *p) {
    if (p->s.time > 0.5) p->s.behind = p->s.real[X];
    p->s.completed = p->s.time;
    return is(p, "wrap") && p->s.real[X] > 2;
}

static int integrate(Plant *p, double h, int order) {
    static const double nodes[] = {0.5, 0.5, 1}, weights[] = {1. / 6, 1. / 3, 1. / 3, 1. / 6};
    double *r = p->s.real, start[2] = {r[X], r[V]}, sum[2] = {0, 0};
    for (int stage = 0; stage < order; stage++) {
        int status = compute_rates(p, 0);
        if (status) return status;
        for (int i = 0; i < 2; i++) {
            sum[i] += (order == 1 ? 1 : weights[stage]) * r[DER_X + i];
            r[i] = start[i] + h * (stage == order - 1 ? sum[i] : nodes[stage] * r[DER_X + i]);
        }
    }
    p->s.time += h;
    update(p);
    return OK;
}

static int do_step(Plant *p, double time, double h) {
    double *r = p->s.real;
    int rough = is(p, "euler"), grid = is(p, "grid"), status = OK;
    if (p->s.spoiled) return fail(p, "the instance is spoiled");
    if (is(p, "chatty")) printf("taking a step\n");
    if (p->s.rolled_back && is(p, "fatal-rollback")) return FATAL;
    if (fabs(time - p->s.completed) > 1e-9 * (1 + fabs(time))) return fail(p, "not my time");
    if (is(p, "one-step-size") && fabs(h - GRID) > 1e-9) return fail(p, "not my step size");
    double kept = is(p, "ignores-writes") ? 1 : is(p, "loses-half") ? 0.5 : 0;
    for (int i = 0; i < 2; i++) r[i] += kept * (p->s.solver[i] - r[i]);
    update(p);
    double span = is(p, "ignores-step-size") ? GRID : h;
    int count = rough ? 1 : (int)ceil(fmin(span * r[RATE] / 0.02, 1e4));
    if (is(p, "inner-euler")) count = (int)ceil(h / GRID), rough = 1;
    if (grid) count = (int)((time + h - p->s.time) / GRID + 1e-6);
    for (int i = 0; i < count && !status; i++)
        status = integrate(p, grid ? GRID : span / count, rough ? 1 : 4);
    if (!status) status = compute_rates(p, 1);
    memcpy(p->s.solver, r, sizeof p->s.solver);
    compute_outputs(p);
    p->s.completed = time + h;
    return status;
}

static int save(Plant *p, void **state) {
    if (is(p, "snapshots-in-event-mode") && p->s.phase == CONTINUOUS) {
        p->s.spoiled = 1;
        return ERROR;
    }
    if (!*state) *state = malloc(sizeof(State));
    memcpy(*state, &p->s, sizeof(State));
    return OK;
}

static int restore(Plant *p, const void *state) {
    State before = p->s;
    memcpy(&p->s, state, sizeof(State));
    p->s.rolled_back = p->s.dirty = 1;
    if (is(p, "garbage-restore")) p->s.real[K] = p->s.real[M] = p->s.real[W] = 5e-310;
    if (is(p, "forgetful-restore"))
        p->s.whole[MODE] = before.whole[MODE], p->s.next_time = before.next_time;
    return OK;
}
