/* The compiled engine: what its files share. None of them touches Python, but for module.c and
 * plan.c.
 *
 *   batch.c         a cloud at a time: who goes together, who goes alone, what failed
 *   point.c         putting the instance at a point; event iterations; recovery
 *   events.c        one point through its events
 *   integrate.c     the loop over steps
 *   stepping.c      step sizes, and the choice between the two methods
 *   tape.c          one step sequence for near points that must go alone
 *   explicit.c      the method for plants that are not stiff
 *   exponential.c   the method for those that are, with exponential_error.c, jacobian.c, ladder.c,
 * matrix.c cloud.c         evaluating and measuring the points that share a step sequence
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
    bool time_events, step_events, steps_leave_memory, recover;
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
    bool unsettled;  /* an event iteration is due whatever the indicators say */
    bool unread;     /* the signs are not known */
    size_t point;    /* whose start gave the instance its memory */
    bool shareable;  /* that memory would be the same from any point with these signs */
    double *history; /* time, clock and states of each event since then */
    size_t events, history_capacity;
} Instance;

enum { STAGES = 6, MOST_ORDER = PHIS - 1 };
enum { ROW_ARRAYS = 10 + STAGES + 2 * MOST_ORDER - 1 };

static const double LOWEST_FLOOR = 1e-12; /* of a state's scale: see cloud.c */

/* The points that share a step sequence, one to a row. The first row leads: it has the Jacobian. */
typedef struct {
    size_t rows, size, stride, capacity;
    double time;
    bool alone; /* one point has the instance to itself, and may change its memory */
    void *memory;
    union {
        struct {
            double *x, *f;         /* states and derivatives now */
            double *next, *next_f; /* and at the end of the attempted step */
            double *middle;        /* the states halfway, where there are event indicators */
            double *estimate;      /* of the attempted step's error */
            double *stage[STAGES], *work[2], *spare;
            double *history[MOST_ORDER - 1], *paths[MOST_ORDER], *evaluated; /* exponential.c */
        };
        double *arrays[ROW_ARRAYS];
    };
    /* For each row: */
    size_t *point;
    double *error, *plain_error; /* in tolerances; the plain one leaves out the differences */
    uint8_t *troubled;           /* the FMU failed on it during the attempt */
    uint8_t *asks;               /* it wants an event after the step */
    bool any_troubled;
    /* For each state: */
    double *first_floor, *floor, *cap, *noise; /* see cloud.c */
    double *probe[3];                          /* scratch */
} Cloud;

typedef struct {
    void *memory;
    double *matrix, *absolute, *scratch;
    double *rates;         /* how fast J says that each state settles or swings */
    double *place, *sizes; /* the leader's states when it was taken, and their typical sizes */
    double time;           /* NaN if its leader has left */
    double norm, radius;   /* in scaled coordinates; about the largest eigenvalue */
    double misfit;         /* the share by which it last missed the leader's derivatives */
} Jacobian;

typedef struct {
    int order, nodes, steps;
    bool fades;               /* errors were credited with fading */
    double times[MOST_ORDER]; /* of the nodes, the newest first */
    double errors[3];         /* of the attempt at one order less, at this order and at one more */
} Adams;

/* The state of the step size control, from one event to the next. */
typedef struct {
    double until;
    double wanted;             /* the step that the error asks for */
    double from, step, end;    /* of the attempt */
    double longest, stiffness; /* for explicit steps: a limit, and the fastest rate they met */
    double bracket,
        bracket_step; /* a crossing lies before this time; steps there stay below this */
    double spent;     /* the cost of the steps since the Jacobian */
    bool stiff, checked, was_stiff, noisy;
    int rung, rejections, failures, dear_steps;
} Control;

typedef struct {
    size_t segment; /* counts the stretches between events */
    double share;   /* of what was left of that stretch */
    bool stiff, checked, restarts, fresh_jacobian;
    int order;
} TapedStep;

typedef struct {
    enum { UNUSED, RECORDING, FOLLOWING } use;
    TapedStep *steps;
    size_t point, length, capacity, cursor, segment;
} Tape;

typedef struct {
    const char *reason, *call;
    double time;
} Trouble;

typedef enum { RUNNING, INTERRUPTED, LOST, OUT_OF_MEMORY } Halt;

typedef struct Engine {
    Fmu fmu;
    Plan plan;
    Job job;
    Instance instance;
    Cloud cloud;
    Ladder ladder;
    Jacobian jacobian;
    Adams adams;
    Tape tape;
    double *knobs, *slopes, *wanted; /* of each point at the start; per unit of time; scratch */
    double *ignored;                 /* for values that are read only to have them computed */
    double *reached;                 /* how far each point has come */
    bool knobs_vary;                 /* between the job's points, or with time */
    uint64_t evaluations, events;
    Trouble trouble, failure; /* the latest, and the latest that a point failed of */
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

#define SWAP(type, one, other) \
    do {                       \
        type kept = one;       \
        one = other;           \
        other = kept;          \
    } while (0)

static inline double magnitude(const Cloud *cloud, size_t row, size_t state) {
    return larger(fabs(cloud->x[row * cloud->stride + state]), cloud->floor[state]);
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
    if (++e->evaluations % 64 == 0 && e->halt == RUNNING && e->interrupted(e))
        e->halt = INTERRUPTED;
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
bool cloud_measure_noise(Engine *e, double step);
bool evaluate_row(Engine *e, size_t row, double time, const double *x, double *f);
bool evaluate(Engine *e, double time, const double *x, double *f);
void cloud_start(Engine *e, double time, bool alone);
double row_error(const Engine *e, size_t row, bool capped, double *plain);
double cloud_error(Engine *e, bool capped, bool also);
void cloud_clear_padding(Cloud *cloud);
void cloud_swap(Cloud *cloud, size_t one, size_t other);
void cloud_accept(Engine *e, double time);

/* explicit.c: the error of an attempted step in tolerances, infinite if the FMU failed. */
double explicit_step(Engine *e, double step, double end);
double explicit_stiffness(const Cloud *cloud);
void explicit_middle(Cloud *cloud, double step);

/* jacobian.c */
double probe_rate(Engine *e, double span);
bool take_jacobian(Engine *e, double step);
double jacobian_drift(const Engine *e);

/* exponential.c */
void exponential_start(Engine *e);
double exponential_step(Engine *e, const Control *control);
void exponential_accept(Engine *e, double end);
void exponential_retreat(Engine *e);
void exponential_rebase(Engine *e);
double exponential_adapt(Engine *e, bool accepted);

/* stepping.c */
void choose_first_step(Engine *e, Control *control);
double attempt_step(Engine *e, Control *control, const TapedStep *taped);
void accept_step(Engine *e, Control *control);
void adapt_step(Engine *e, Control *control, double error);

/* tape.c */
bool points_are_near(const Engine *e, size_t one, size_t other);
void tape_begin(Engine *e, size_t point);
void tape_record(Engine *e, const Control *control);
const TapedStep *tape_next(Engine *e);

/* integrate.c */
typedef enum { ARRIVED, CROSSED, STEP_EVENT, REPEATED } Outcome;
void evaluate_start(Engine *e);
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
