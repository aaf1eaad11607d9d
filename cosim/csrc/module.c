/* cosim._core: the engine as a Python object. See _core.pyi. */
#include "plan.h"

#include <time.h>

static const double SIGNAL_PERIOD = 0.05; /* seconds between looks for Ctrl-C */

typedef struct {
    PyObject_HEAD
    Engine engine;
    PyObject *owner;
    Py_buffer watch;
    Watch unwatched;
    PyThreadState *thread; /* while a batch runs without the GIL */
    double last_look;
} Core;

static bool interrupted(Engine *e) {
    Core *self = (Core *)((char *)e - offsetof(Core, engine));
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    double seconds = (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
    if (fabs(seconds - self->last_look) < SIGNAL_PERIOD) return false;
    self->last_look = seconds;
    PyEval_RestoreThread(self->thread);
    bool raised = PyErr_CheckSignals() < 0;
    self->thread = PyEval_SaveThread();
    return raised;
}

static void core_dealloc(Core *self) {
    PyTypeObject *type = Py_TYPE((PyObject *)self);
    engine_free(&self->engine);
    PyBuffer_Release(&self->watch);
    Py_XDECREF(self->owner);
    PyObject_Free(self);
    Py_DECREF(type);
}

static bool attach_watch(Core *self, PyObject *watch) {
    self->engine.fmu.watch = &self->unwatched;
    if (watch == Py_None) return true;
    if (PyObject_GetBuffer(watch, &self->watch, PyBUF_WRITABLE) < 0) return false;
    if (self->watch.len < (Py_ssize_t)sizeof(Watch) ||
        (uintptr_t)self->watch.buf % sizeof(double)) {
        PyErr_SetString(PyExc_ValueError, "The watch needs 64 aligned bytes.");
        return false;
    }
    self->engine.fmu.watch = self->watch.buf;
    return true;
}

static PyObject *core_new(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    PyObject *layout, *watch;
    (void)keywords;
    if (!PyArg_ParseTuple(args, "O!O", &PyDict_Type, &layout, &watch)) return NULL;
    Core *self = (Core *)PyType_GenericAlloc(type, 0);
    if (!self) return NULL;
    self->engine.interrupted = interrupted;
    self->owner = PyList_New(0);
    if (self->owner && attach_watch(self, watch) && read_plan(&self->engine, layout, self->owner)) {
        if (engine_allocate(&self->engine)) return (PyObject *)self;
        PyErr_NoMemory();
    }
    Py_DECREF(self);
    return NULL;
}

enum { POINTS, INPUTS_START, INPUTS_END, DISTURBANCES, VALUES, FAILED, ARRAYS };

static bool misshapen(const char *what, const char *shape, size_t width) {
    PyErr_Format(PyExc_ValueError, "The %s must have the shape %s, with %zu in the last place.",
                 what, shape, width);
    return false;
}

static bool is_batch(const Py_buffer *view, const Py_buffer *points, size_t width) {
    return view->ndim == 3 && view->shape[0] == points->shape[0] &&
           view->shape[1] == points->shape[1] && (size_t)view->shape[2] == width;
}

static bool check_shapes(const Plan *plan, Task task, const Py_buffer *views) {
    const Py_buffer *points = &views[POINTS];
    for (int k = 0; k < ARRAYS; k++)
        if (views[k].obj && views[k].itemsize != (k == FAILED ? 1 : (Py_ssize_t)sizeof(double))) {
            PyErr_SetString(PyExc_TypeError, "The arrays must hold float64.");
            return false;
        }
    if (!is_batch(points, points, width_of(plan)))
        return misshapen("points", "(runs, points, states)", width_of(plan));
    for (const Py_buffer *view = &views[INPUTS_START]; view <= &views[INPUTS_END]; view++)
        if (!(view->ndim == 1 ||
              (view->ndim == 2 && (view->shape[0] == 1 || view->shape[0] == points->shape[0]))) ||
            (size_t)view->shape[view->ndim - 1] != plan->inputs)
            return misshapen("inputs", "(inputs,) or (runs, inputs)", plan->inputs);
    if (views[DISTURBANCES].obj && !is_batch(&views[DISTURBANCES], points, plan->disturbances))
        return misshapen("disturbances", "(runs, points, disturbances)", plan->disturbances);
    size_t width = task == OBSERVE ? plan->outputs : width_of(plan);
    if (!is_batch(&views[VALUES], points, width) ||
        views[FAILED].len != points->shape[0] * points->shape[1])
        return misshapen("results", "(runs, points, width)", width);
    return true;
}

/* Where a run's share of an array starts. Inputs may be shared by all runs. */
static void *share_of(const Py_buffer *view, Py_ssize_t run) {
    if (!view->obj || view->ndim == 1 || view->shape[0] == 1) return view->buf;
    return (char *)view->buf + run * view->strides[0];
}

static void run_batch(Core *self, Task task, const Py_buffer *views) {
    Engine *e = &self->engine;
    Job *job = &e->job;
    job->count = (size_t)views[POINTS].shape[1];
    e->halt = RUNNING;
    self->thread = PyEval_SaveThread();
    for (Py_ssize_t run = 0; run < views[POINTS].shape[0] && job->count && !halted(e); run++) {
        job->points = share_of(&views[POINTS], run);
        job->inputs_start = share_of(&views[INPUTS_START], run);
        job->inputs_end = share_of(&views[INPUTS_END], run);
        job->disturbances = share_of(&views[DISTURBANCES], run);
        job->values = share_of(&views[VALUES], run);
        job->failed = (uint8_t *)views[FAILED].buf + (size_t)run * job->count;
        run_job(e, task);
    }
    if (e->halt == LOST || e->fmu.fatal) e->failure = e->trouble;
    e->fmu.watch->call[0] = 0;
    PyEval_RestoreThread(self->thread);
    self->thread = NULL;
}

static bool read_job(Job *job, Task *task, PyObject *const *args) {
    long number = PyLong_AsLong(args[0]);
    job->start = PyFloat_AsDouble(args[1]);
    job->end = PyFloat_AsDouble(args[2]);
    job->span = job->end - job->start;
    job->snapshot = args[3] == Py_None ? NULL : PyLong_AsVoidPtr(args[3]);
    job->substeps = PyLong_AsLong(args[4]);
    if (PyErr_Occurred()) return false;
    *task = (Task)number;
    if (number < PROPAGATE || number > ADVANCE || job->substeps < 1)
        PyErr_SetString(PyExc_ValueError, "The task or the number of substeps is not valid.");
    else if (!(job->span >= 0 && job->span < INFINITY))
        PyErr_SetString(PyExc_ValueError,
                        "An interval must be finite, and must not run backwards.");
    return !PyErr_Occurred();
}

static bool is_idle(const Core *self) {
    if (self->thread) PyErr_SetString(PyExc_RuntimeError, "An FMU serves one thread at a time.");
    return !self->thread;
}

static PyObject *core_run(Core *self, PyObject *const *args, Py_ssize_t count) {
    enum { NUMBERS = 5 };
    Engine *e = &self->engine;
    Py_buffer views[ARRAYS] = {{0}};
    Task task;
    if (count != NUMBERS + ARRAYS) return PyErr_Format(PyExc_TypeError, "run takes 11 arguments.");
    if (!is_idle(self) || !read_job(&e->job, &task, args)) return NULL;
    if (e->plan.start == START_RESTORE && !e->job.snapshot)
        return PyErr_Format(PyExc_ValueError, "This plan needs a snapshot to start from.");
    bool ready = true;
    for (int k = 0; ready && k < ARRAYS; k++) {
        int flags = PyBUF_C_CONTIGUOUS | (k >= VALUES ? PyBUF_WRITABLE : 0);
        if (k != DISTURBANCES || args[NUMBERS + k] != Py_None)
            ready = PyObject_GetBuffer(args[NUMBERS + k], &views[k], flags) == 0;
    }
    if (ready && check_shapes(&e->plan, task, views)) run_batch(self, task, views);
    for (int k = 0; k < ARRAYS; k++) PyBuffer_Release(&views[k]);
    if (PyErr_Occurred()) return NULL;
    if (e->halt == OUT_OF_MEMORY) return PyErr_NoMemory();
    return PyBool_FromLong(!halted(e));
}

static PyObject *core_forget(Core *self, PyObject *unused) {
    (void)unused;
    if (!is_idle(self)) return NULL;
    engine_forget(&self->engine);
    self->engine.fmu.spoiled = false;
    Py_RETURN_NONE;
}

static PyObject *core_counts(Core *self, PyObject *unused) {
    (void)unused;
    return Py_BuildValue("KK", (unsigned long long)self->engine.evaluations,
                         (unsigned long long)self->engine.events);
}

static PyObject *core_failure(Core *self, PyObject *unused) {
    const Engine *e = &self->engine;
    (void)unused;
    return Py_BuildValue("zzdO", e->failure.reason, e->failure.call, e->failure.time,
                         e->fmu.fatal ? Py_True : Py_False);
}

static PyMethodDef core_methods[] = {
    {"run", (PyCFunction)(void (*)(void))core_run, METH_FASTCALL, NULL},
    {"forget", (PyCFunction)core_forget, METH_NOARGS, NULL},
    {"counts", (PyCFunction)core_counts, METH_NOARGS, NULL},
    {"failure", (PyCFunction)core_failure, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyType_Slot core_slots[] = {
    {Py_tp_new, (void *)core_new},
    {Py_tp_dealloc, (void *)core_dealloc},
    {Py_tp_methods, core_methods},
    {0, NULL},
};

static PyType_Spec core_spec = {"cosim._core.Core", sizeof(Core), 0, Py_TPFLAGS_DEFAULT,
                                core_slots};

static struct PyModuleDef definition = {
    .m_base = PyModuleDef_HEAD_INIT,
    .m_name = "cosim._core",
    .m_doc = "Batches of points through one FMU instance, in one crossing from Python.",
};

PyMODINIT_FUNC PyInit__core(void) {
    PyObject *module = PyModule_Create(&definition);
    PyObject *type = module ? PyType_FromSpec(&core_spec) : NULL;
    if (!type || PyModule_AddObjectRef(module, "Core", type) < 0) Py_CLEAR(module);
    Py_XDECREF(type);
    return module;
}
