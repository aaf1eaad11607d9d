/* estimators._kernels: checks the shapes of the arrays, and applies a kernel to each run. */
#include <Python.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define MOST_ARRAYS 14
#define MOST_NUMBERS 2
#ifndef SMALL_WORK
#define SMALL_WORK 2048 /* doubles of work that stay on the stack */
#endif

/* One call. A signature has a word for each array, with a letter for each axis; equal letters are
 * equal lengths, and r is the runs. Marks before the letters: > is written to, ? may be None,
 * ! holds booleans. The letter * stands for r or 1. Numbers follow the arrays. */
typedef struct {
    Py_buffer views[MOST_ARRAYS];
    char *start[MOST_ARRAYS];
    Size stride[MOST_ARRAYS]; /* bytes from one run to the next */
    int held;
    Size lengths[26];
    double numbers[MOST_NUMBERS];
    double *work, small_work[SMALL_WORK];
} Call;

#define LENGTH(letter) (call->lengths[(letter) - 'a'])
#define AT(index) \
    ((void *)(call->start[index] ? call->start[index] + run * call->stride[index] : NULL))
#define ROWS(index, count, width) ((Rows){AT(index), LENGTH(count), LENGTH(width)})

/* A view of the array, or of a C-ordered copy if it is only read. */
static int view_of(PyObject *array, Py_buffer *view, int flags) {
    if (PyObject_GetBuffer(array, view, flags) == 0) return 1;
    if (flags & PyBUF_WRITABLE || !PyErr_ExceptionMatches(PyExc_ValueError)) return 0;
    PyErr_Clear();
    PyObject *copy = PyObject_CallMethod(array, "copy", NULL);
    int held = copy && PyObject_GetBuffer(copy, view, flags) == 0;
    Py_XDECREF(copy);
    return held;
}

/* Hold the next array, which must fit the word. Returns the word's end, or NULL. */
static const char *hold(Call *call, PyObject *array, const char *word) {
    int index = call->held, flags = PyBUF_ND | PyBUF_FORMAT, optional = 0, axes = 0;
    const char *format = "d";
    for (;; word++) {
        if (*word == '>') flags |= PyBUF_WRITABLE;
        else if (*word == '?') optional = 1;
        else if (*word == '!') format = "?";
        else break;
    }
    while (word[axes] && word[axes] != ' ') axes++;
    Py_buffer *view = &call->views[index];
    view->obj = NULL;
    call->start[index] = NULL;
    call->held++;
    if (optional && array == Py_None) return word + axes;
    if (!view_of(array, view, flags)) return NULL;
    int fits = view->ndim == axes && !strcmp(view->format, format);
    for (int axis = 0; fits && axis < axes; axis++) {
        Size length = view->shape[axis];
        char letter = word[axis] == '*' ? 'r' : word[axis];
        if (word[axis] == '*' && length == 1) continue;
        if (LENGTH(letter) < 0) LENGTH(letter) = length;
        fits = LENGTH(letter) == length;
    }
    if (!fits) {
        PyErr_Format(PyExc_ValueError, "argument %d has the wrong shape or type", index + 1);
        return NULL;
    }
    int per_run = (*word == 'r' || *word == '*') && view->shape[0] > 1;
    call->start[index] = view->buf;
    call->stride[index] = per_run ? view->len / view->shape[0] : 0;
    return word + axes;
}

static int bind(Call *call, PyObject *const *arguments, Size count, const char *word, int numbers) {
    for (int letter = 0; letter < 26; letter++) call->lengths[letter] = -1;
    while (*word && call->held < count) {
        if (!(word = hold(call, arguments[call->held], word))) return 0;
        word += *word == ' ';
    }
    if (*word || count != call->held + numbers) {
        PyErr_SetString(PyExc_TypeError, "wrong number of arguments");
        return 0;
    }
    for (int letter = 0; letter < 26; letter++)
        if (call->lengths[letter] < 0) call->lengths[letter] = 0;
    for (int i = 0; i < numbers; i++) {
        call->numbers[i] = PyFloat_AsDouble(arguments[call->held + i]);
        if (call->numbers[i] == -1 && PyErr_Occurred()) return 0;
    }
    return 1;
}

/* `prepare` gives the doubles of work that a run needs, or -1 if the shapes do not go together.
 * `apply` does one run. The result is whether it returned true for any. */
static PyObject *dispatch(PyObject *const *arguments, Size count, const char *signature,
                          int numbers, Size (*prepare)(const Call *),
                          int (*apply)(const Call *, Size)) {
    Call storage, *call = &storage;
    PyObject *result = NULL;
    call->held = 0;
    if (bind(call, arguments, count, signature, numbers)) {
        Size work = prepare ? prepare(call) : 0;
        call->work = work > SMALL_WORK ? malloc((size_t)work * sizeof(double)) : call->small_work;
        if (work < 0) {
            PyErr_SetString(PyExc_ValueError, "the shapes of the arguments do not go together");
        } else if (!call->work) {
            PyErr_NoMemory();
        } else {
            int any = 0;
            for (Size run = 0; run < LENGTH('r'); run++) any |= apply(call, run);
            result = PyBool_FromLong(any);
        }
        if (call->work != call->small_work) free(call->work);
    }
    while (call->held--)
        if (call->views[call->held].obj) PyBuffer_Release(&call->views[call->held]);
    return result;
}

#define KERNEL(name, signature, numbers, prepare)                                               \
    static int apply_##name(const Call *call, Size run);                                        \
    static PyObject *py_##name(PyObject *module, PyObject *const *arguments, Py_ssize_t count) { \
        (void)module;                                                                           \
        return dispatch(arguments, count, signature, numbers, prepare, apply_##name);           \
    }                                                                                           \
    static int apply_##name(const Call *call, Size run)

KERNEL(any_not_finite, "rn rnn", 0, NULL) {
    const double *mean = AT(0), *covariance = AT(1);
    int finite = 1;
    for (Size i = 0; i < LENGTH('n'); i++) finite &= isfinite(mean[i]) != 0;
    for (Size i = 0; i < LENGTH('n') * LENGTH('n'); i++) finite &= isfinite(covariance[i]) != 0;
    return !finite;
}

KERNEL(gram, "rpn >rnn", 0, NULL) {
    gram(ROWS(0, 'p', 'n'), AT(1));
    return 0;
}

static Size for_square_root(const Call *call) { return LENGTH('n') * (LENGTH('n') + 1); }

KERNEL(square_root, "rnn >rnn", 0, for_square_root) {
    square_root(AT(0), LENGTH('n'), AT(1), call->work);
    return 0;
}

static Size for_elimination(const Call *call) {
    return elimination_work(LENGTH('p') + LENGTH('q'), LENGTH('n') + LENGTH('m'));
}

KERNEL(triangularise, "rpn ?*qn ?*n >rnn >!r", 1, for_elimination) {
    int indefinite = triangularise(ROWS(0, 'p', 'n'), ROWS(1, 'q', 'n'), AT(2),
                                   call->numbers[0] != 0, AT(3), call->work);
    return *(unsigned char *)AT(4) = (unsigned char)indefinite;
}

static Size for_correction(const Call *call) {
    return LENGTH('e') == EVENT_KINDS ? for_elimination(call) : -1;
}

KERNEL(correct, "rn rpn rm rpm ?*qm rm ?*m >rn >rnn >rmm >r >r >!rm >re", 2, for_correction) {
    Prediction before = {
        .mean = AT(0), .rows = ROWS(1, 'p', 'n'), .predicted = AT(2),
        .output_rows = ROWS(3, 'p', 'm'), .noise = ROWS(4, 'q', 'm'), .measurements = AT(5),
        .floor = AT(6), .negative = call->numbers[0] != 0, .gate = call->numbers[1]};
    Correction after = {
        .mean = AT(7), .root = AT(8), .innovation_covariance = AT(9), .nis = AT(10),
        .log_likelihood = AT(11), .used = AT(12), .events = AT(13)};
    return correct(&before, &after, call->work);
}

static Size for_sigma_points(const Call *call) {
    return LENGTH('p') == 2 * LENGTH('n') + 1 ? 0 : -1;
}

KERNEL(sigma_points, "rn rnn >rpn >r", 1, for_sigma_points) {
    *(double *)AT(3) = sigma_points(AT(0), AT(1), LENGTH('n'), call->numbers[0], AT(2));
    return 0;
}

static Size for_moments(const Call *call) { return LENGTH('p') % 2 && LENGTH('p') > 1 ? 0 : -1; }

KERNEL(moments, "rpn r >rn >rpn", 1, for_moments) {
    moments(ROWS(0, 'p', 'n'), *(const double *)AT(1), call->numbers[0], AT(2), AT(3));
    return 0;
}

static Size for_slopes(const Call *call) {
    return LENGTH('p') == LENGTH('n') + 1 ? 0 : for_sigma_points(call);
}

static Size for_perturbation(const Call *call) { return LENGTH('l') == 3 ? for_slopes(call) : -1; }

KERNEL(perturb, "rn rqn ln >rpn", 1, for_perturbation) {
    int central = LENGTH('p') > LENGTH('n') + 1;
    perturb(AT(0), ROWS(1, 'q', 'n'), AT(2), call->numbers[0], central, AT(3));
    return 0;
}

KERNEL(slopes, "rpn rpm >rm >rnm", 0, for_slopes) {
    slopes(ROWS(0, 'p', 'n'), ROWS(1, 'p', 'm'), AT(2), AT(3));
    return 0;
}

static Size for_clipping(const Call *call) { return LENGTH('n') <= LENGTH('w') ? 0 : -1; }

KERNEL(clip, ">rpw n n >r", 0, for_clipping) {
    Size moved = clip(AT(0), LENGTH('p'), LENGTH('w'), AT(1), AT(2), LENGTH('n'));
    *(double *)AT(3) = (double)moved;
    return moved > 0;
}

static Size for_diffusion(const Call *call) { return diffusion_work(LENGTH('n')); }

KERNEL(integrate_diffusion, "rnn nn >rnn", 1, for_diffusion) {
    integrate_diffusion(AT(0), AT(1), LENGTH('n'), call->numbers[0], AT(2), call->work);
    return 0;
}

#define METHOD(name) {#name, (PyCFunction)(void (*)(void))py_##name, METH_FASTCALL, NULL}

static PyMethodDef methods[] = {
    METHOD(any_not_finite), METHOD(gram),    METHOD(square_root),
    METHOD(triangularise),  METHOD(correct), METHOD(sigma_points),
    METHOD(moments),        METHOD(perturb), METHOD(slopes),
    METHOD(clip),           METHOD(integrate_diffusion),
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "estimators._kernels",
    .m_doc = "The compiled arithmetic of Gaussian filters; see estimators.algebra.",
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModuleDef_Init(&definition); }
