/* The steps of the first point that goes alone, for the points near it to follow.
 *
 * Filters take differences between near points, and weigh them by up to a million. Two step
 * sequences that are both within the tolerance differ by far more than that allows. Where the
 * points cannot share the instance, they therefore share the steps in this way, each under its own
 * error control.
 */
#include "engine.h"

static const double NEAR = 0.03; /* of a value or its scale */

static bool all_near(const double *one, const double *other, const double *scales, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (fabs(one[i] - other[i]) > NEAR * larger(fabs(one[i]), scales[i])) return false;
    return true;
}

bool points_are_near(const Engine *e, size_t one, size_t other) {
    const size_t width = width_of(&e->plan);
    const double *points = e->job.points;
    return all_near(points + one * width, points + other * width, e->plan.scales, width);
}

/* A point is about to go alone, from the time that it has reached. */
void tape_begin(Engine *e, size_t point) {
    Tape *tape = &e->tape;
    tape->segment = 0;
    tape->cursor = 0;
    if (!tape->length) {
        tape->use = e->job.count > 1 ? RECORDING : UNUSED;
        tape->point = point;
    } else {
        bool alike = e->reached[point] == e->reached[tape->point];
        tape->use = alike && points_are_near(e, tape->point, point) ? FOLLOWING : UNUSED;
    }
}

void tape_record(Engine *e, const Control *control) {
    Tape *tape = &e->tape;
    if (tape->use != RECORDING) return;
    if (tape->length == tape->capacity) {
        TapedStep *steps = realloc(tape->steps, (2 * tape->capacity + 64) * sizeof(TapedStep));
        if (!steps) {
            e->halt = OUT_OF_MEMORY;
            return;
        }
        tape->steps = steps;
        tape->capacity = 2 * tape->capacity + 64;
    }
    tape->steps[tape->length++] = (TapedStep){
        .segment = tape->segment,
        .share = control->step / (control->until - control->from),
        .stiff = control->stiff,
        .checked = control->checked,
        .restarts = e->adams.steps == 0,
        .fresh_jacobian = e->jacobian.time == control->from,
        .order = e->adams.order,
    };
}

/* The step to follow next, or NULL. */
const TapedStep *tape_next(Engine *e) {
    Tape *tape = &e->tape;
    if (tape->use != FOLLOWING) return NULL;
    while (tape->cursor < tape->length && tape->steps[tape->cursor].segment < tape->segment)
        tape->cursor++;
    if (tape->cursor < tape->length && tape->steps[tape->cursor].segment == tape->segment)
        return &tape->steps[tape->cursor++];
    tape->use = UNUSED;
    return NULL;
}
