/* The compiled engine: what its files share. None of them touches Python, but for module.c and
 * plan.c.
 *
 *   batch.c         a cloud at a time: who goes together, who goes alone, what failed
 *   point.c         putting the instance at a point; event iterations; recovery
 *   events.c        one point through its events
 *   integrate.c     step sizes, and the choice between the two methods
 *   explicit.c      the method for plants that are not stiff
 *   exponential.c   the method for those that are
 *   cloud.c         evaluating and measuring the points that share a step sequence
 *   cosimulation.c  FMUs that bring their own solver
 *
 * Times inside an interval count from its start, so that they keep their precision in a log whose
 * clock reads 1e9.
 */
#ifndef FMUKF_ENGINE_H
#define FMUKF_ENGINE_H

#include <math.h>
#include <stdlib.h>

#include "fmi.h"
#include "matrix.h"

typedef enum { START_NOTHING, START_RESTORE, START_RESET } Start;
typedef enum { PROPAGATE, OBSERVE, DERIVATIVES, ADVANCE } Task;

/* plan.py, in the form that compiled.py gives it. The knobs of a point are what is written beside
 * its states: the inputs, the estimated parameters, and other variables that are disturbed. */
typedef struct {
    bool co_simulation, derivatives_by_get, outputs_need_derivatives, has_state_starts;
    bool time_events, step_events, recover;
    Start start;
    size_t states, estimated, inputs, outputs, disturbances, knobs, indicators;
    double tolerance, start_time, refresh_step; /* no refreshing step if negative */
    double *scales, *knob_defaults, *setting_values, *after_restore_values;
    uint32_t *disturbed_knobs;
    uint8_t *ramped, *discrete; /* for each knob; `discrete` is 2 if only a reset writes it */
    Port state_port, state_start_port, derivative_port, output_port, settings, after_restore;
    Port initial_inputs, initial_knobs, continuous_knobs, discrete_knobs;
} Plan;

/* One run's share of a batch. */
typedef struct {
    size_t count;
    const double *points, *disturbances, *inputs_start, *inputs_end;
    double start, end, span;
    void *snapshot;
    long substeps;
    double *values;
    uint8_t *failed;
} Job;

/* What we know of the instance. NaN stands for a value that must be written again. */
typedef struct {
    double time, next_event;
    double *knobs, *indicators;
    int8_t *signs; /* of the indicators, at the last event iteration */
    bool in_event_mode;
    bool unsettled; /* an event iteration is due whatever the indicators say */
    bool unread;    /* the signs are not known */
    size_t point;   /* whose start gave the instance its memory */
    bool shareable; /* that memory would be the same from any point with these signs */
    double *history; /* time, clock and states of each event since then */
    size_t events, history_capacity;
} Instance;

enum { STAGES = 6 };

/* The points that share a step sequence, one to a row. The first row leads: it has the Jacobian. */
typedef struct {
    size_t rows, size, stride, capacity;
    double time;
    bool alone; /* one point has the instance to itself, and may change its memory */
    void *memory;
    size_t *point;
    double *x, *f;                   /* states and derivatives now */
    double *next, *next_f;           /* and at the end of the attempted step */
    double *middle, *estimate;       /* the states halfway, roughly; the error of the step */
    double *stage[STAGES], *work[2];
    double *error, *plain_error;     /* of each row, in tolerances; without the differences */
    uint8_t *troubled;               /* the FMU failed on this row during the attempt */
    bool any_troubled;
    double *first_floor, *floor, *cap, *noise; /* of each state: see cloud.c */
    double *probe[4];                /* single rows; the last is for values that nobody reads */
} Cloud;

typedef enum { RUNNING, INTERRUPTED, LOST, OUT_OF_MEMORY } Halt;

typedef struct Engine {
    Fmu fmu;
    Plan plan;
    Job job;
    Instance instance;
    Cloud cloud;
    Ladder ladder;
    double *jacobian;
    double *knobs, *slopes, *wanted; /* of each point at the start; per unit of time; scratch */
    double *reached;                 /* how far each point has come */
    bool knobs_vary;                 /* between the job's points, or with time */
    uint64_t evaluations, events;
    const char *failure, *failed_call;
    double failure_time;
    Halt halt;
    bool (*interrupted)(struct Engine *);
} Engine;

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline void copy(double *to, const double *from, size_t count) {
    memcpy(to, from, count * sizeof(double));
}

static inline bool all_finite(const double *values, size_t count) {
    bool finite = true;
    for (size_t i = 0; i < count; i++) finite &= fabs(values[i]) < INFINITY;
    return finite;
}

static inline bool halted(const Engine *e) { return e->halt != RUNNING || e->fmu.fatal; }
static inline size_t width_of(const Plan *plan) { return plan->states + plan->estimated; }
static inline bool has_events(const Plan *plan) {
    return plan->indicators || plan->time_events || plan->step_events;
}

static inline double clock_at(const Job *job, double time) {
    return time == job->span ? job->end : job->start + time;
}

/* Count one piece of the FMU's work, and now and then look for Ctrl-C. */
static inline void tick(Engine *e) {
    e->fmu.watch->heartbeat++;
    if (++e->evaluations % 64 == 0 && e->halt == RUNNING && e->interrupted(e)) e->halt = INTERRUPTED;
}

/* batch.c */
bool engine_allocate(Engine *e);
void engine_free(Engine *e);
void engine_forget(Engine *e);
void run_job(Engine *e, Task task);
void leave_cloud(Engine *e, size_t row, bool failed);

/* point.c */
bool fail(Engine *e, const char *reason);
bool refused(Engine *e);
const double *knobs_at(Engine *e, size_t point, double time);
bool initialise(Engine *e, size_t point, double time);
bool begin_point(Engine *e, size_t point, double *moved);
bool join_point(Engine *e, size_t point);
bool place(Engine *e, size_t point, double time, const double *x);
bool read_derivatives(Engine *e, double *f);
bool read_outputs(Engine *e, double *y);
bool read_indicators(Engine *e, bool *changed);
bool handle_event(Engine *e, double time, double clock, double *x);
bool prepare_snapshot(Engine *e, const double *x);
void heal(Engine *e);

/* cloud.c */
bool cloud_reserve(Cloud *cloud, size_t rows);
void cloud_set_floors(Engine *e);
void cloud_set_caps(Engine *e);
void cloud_measure_noise(Engine *e);
bool evaluate_row(Engine *e, size_t row, double time, const double *x, double *f);
bool evaluate(Engine *e, double time, const double *x, double *f);
double magnitude(const Cloud *cloud, size_t row, size_t state);
void cloud_start(Engine *e, double time, bool alone);
double cloud_error(Engine *e, double step, bool capped, bool also);
void cloud_swap(Cloud *cloud, size_t one, size_t other);
void cloud_accept(Engine *e, double time);

/* explicit.c: the error of an attempted step in tolerances, infinite if the FMU failed. */
double explicit_step(Engine *e, double step, double end);
double explicit_stiffness(const Cloud *cloud);
void explicit_middle(Cloud *cloud, double step);

/* exponential.c */
bool take_jacobian(Engine *e, double step, double *norm, double *radius);
double exponential_step(Engine *e, int rung, double end);

/* integrate.c */
typedef enum { ARRIVED, CROSSED, STEP_EVENT } Outcome;
Outcome integrate(Engine *e, double until, long *attempts);

/* events.c */
typedef enum { CLEAR, LOCATED, SHORTEN } Crossing;
void release_crossing_rows(Engine *e, double end);
Crossing find_crossing(Engine *e, double end);
bool time_event_due(const Engine *e);
bool carry_alone(Engine *e, size_t point);

/* cosimulation.c */
bool step_point(Engine *e, size_t point, double *x);
bool observe_stepped(Engine *e, size_t point, const Port *port, double *values);

#endif
