/* From the dictionary that compiled.py lays out to the engine's own structures.
 *
 * Arrays arrive as bytes. Their sizes and the indices in them are checked here, once.
 */
#include "plan.h"

typedef struct {
    PyObject *layout, *owner;
} Reader;

static void *invalid(const char *what) {
    if (!PyErr_Occurred()) PyErr_Format(PyExc_ValueError, "The plan's %s is not valid.", what);
    return NULL;
}

/* Zeroed memory that lives as long as the engine. */
static void *allocate(const Reader *reader, size_t bytes) {
    if (PyErr_Occurred()) return NULL;
    PyObject *block = PyByteArray_FromStringAndSize(NULL, (Py_ssize_t)bytes + 1);
    if (!block) return NULL;
    int failed = PyList_Append(reader->owner, block);
    void *memory = memset(PyByteArray_AsString(block), 0, bytes);
    Py_DECREF(block);
    return failed ? NULL : memory;
}

static PyObject *entry(const Reader *reader, const char *key) {
    if (PyErr_Occurred()) return NULL;
    PyObject *value = PyDict_GetItemString(reader->layout, key);
    return value ? value : invalid(key);
}

static double number(const Reader *reader, const char *key) {
    PyObject *value = entry(reader, key);
    return value ? PyFloat_AsDouble(value) : 0;
}

static size_t count(const Reader *reader, const char *key) {
    PyObject *value = entry(reader, key);
    return value ? PyLong_AsSize_t(value) : 0;
}

static void *duplicate(const Reader *reader, PyObject *bytes, size_t size) {
    if (!bytes || PyErr_Occurred()) return NULL;
    if (PyBytes_Size(bytes) != (Py_ssize_t)size) return invalid("array");
    void *memory = allocate(reader, size);
    return memory ? memcpy(memory, PyBytes_AsString(bytes), size) : NULL;
}

static void *array(const Reader *reader, const char *key, size_t size) {
    return duplicate(reader, entry(reader, key), size);
}

static uint32_t *indices(const Reader *reader, PyObject *bytes, size_t length, size_t limit) {
    uint32_t *values = duplicate(reader, bytes, length * sizeof(uint32_t));
    for (size_t k = 0; values && k < length; k++)
        if (values[k] >= limit) return invalid("index");
    return values;
}

/* Stands in for an entry point that the FMU lacks. */
static int absent(void) { return 3; }

static bool read_call(Call *call, PyObject *pair) {
    const char *name;
    unsigned long long address;
    if (!pair || !PyArg_ParseTuple(pair, "sK", &name, &address)) return false;
    strncpy(call->name, name, NAME_SIZE - 1);
    call->address = address ? (void (*)(void))(uintptr_t)address : (void (*)(void))absent;
    return true;
}

static bool read_texts(const Reader *reader, Group *group, PyObject *texts) {
    group->texts = allocate(reader, group->slot_count * sizeof(char *));
    if (!group->texts || PyList_Append(reader->owner, texts)) return false;
    for (size_t slot = 0; slot < group->slot_count; slot++) {
        PyObject *text = PyTuple_GetItem(texts, (Py_ssize_t)slot);
        if (!text || !(group->texts[slot] = PyBytes_AsString(text))) return false;
    }
    return true;
}

static bool read_group(const Reader *reader, Group *group, PyObject *fields, size_t width) {
    int type;
    Py_ssize_t values;
    PyObject *get, *set, *references, *positions, *columns, *texts;
    if (!fields || !PyArg_ParseTuple(fields, "COOSnSSO", &type, &get, &set, &references, &values,
                                     &positions, &columns, &texts))
        return false;
    if (!read_call(&group->get, get) || !read_call(&group->set, set)) return false;
    group->type = (char)type;
    group->value_count = (size_t)values;
    group->reference_count = (size_t)PyBytes_Size(references) / sizeof(uint32_t);
    group->slot_count = (size_t)PyBytes_Size(positions) / sizeof(uint32_t);
    group->references = indices(reader, references, group->reference_count, SIZE_MAX);
    group->positions = indices(reader, positions, group->slot_count, group->value_count);
    group->columns = indices(reader, columns, group->slot_count, width);
    group->values = allocate(reader, group->value_count * sizeof(double));
    if (PyErr_Occurred()) return false;
    group->partial = group->slot_count < group->value_count;
    group->direct = type == 'd' && group->slot_count == group->value_count;
    for (size_t slot = 0; slot < group->slot_count; slot++)
        group->direct &= group->positions[slot] == slot && group->columns[slot] == slot;
    return type != 'z' || read_texts(reader, group, texts);
}

/* A port into a vector of `width` values. */
static Port port(const Reader *reader, const char *key, size_t width) {
    PyObject *groups = entry(reader, key);
    Py_ssize_t length = groups ? PyTuple_Size(groups) : 0;
    Port result = {allocate(reader, length > 0 ? (size_t)length * sizeof(Group) : 0), 0};
    while (result.groups && (Py_ssize_t)result.count < length &&
           read_group(reader, &result.groups[result.count],
                      PyTuple_GetItem(groups, (Py_ssize_t)result.count), width))
        result.count++;
    return result;
}

static void read_numbers(const Reader *reader, Plan *plan) {
    plan->co_simulation = count(reader, "co_simulation");
    plan->derivatives_by_get = count(reader, "derivatives_by_get");
    plan->outputs_need_derivatives = count(reader, "outputs_need_derivatives");
    plan->time_events = count(reader, "time_events");
    plan->step_events = count(reader, "step_events");
    plan->steps_leave_memory = plan->step_events && count(reader, "steps_leave_memory");
    plan->recover = count(reader, "recover");
    plan->start = (Start)count(reader, "start");
    plan->states = count(reader, "states");
    plan->estimated = count(reader, "estimated");
    plan->inputs = count(reader, "inputs");
    plan->outputs = count(reader, "outputs");
    plan->disturbances = count(reader, "disturbances");
    plan->knobs = count(reader, "knobs");
    plan->indicators = count(reader, "indicators");
    plan->tolerance = number(reader, "tolerance");
    plan->start_time = number(reader, "start_time");
    plan->refresh_step = number(reader, "refresh_step");
    if (plan->knobs < plan->inputs + plan->estimated) invalid("count of knobs");
}

static void read_arrays(const Reader *reader, Plan *plan) {
    size_t settings = count(reader, "setting_count"),
           rewritten = count(reader, "after_restore_count");
    plan->scales = array(reader, "scales", width_of(plan) * sizeof(double));
    plan->knob_defaults = array(reader, "knob_defaults", plan->knobs * sizeof(double));
    plan->setting_values = array(reader, "setting_values", settings * sizeof(double));
    plan->after_restore_values = array(reader, "after_restore_values", rewritten * sizeof(double));
    plan->ramped = array(reader, "ramped", plan->knobs);
    plan->discrete = array(reader, "discrete", plan->knobs);
    plan->disturbed_knobs =
        indices(reader, entry(reader, "disturbed_knobs"), plan->disturbances, plan->knobs);
    plan->state_port = port(reader, "state_port", plan->states);
    plan->state_start_port = port(reader, "state_start_port", plan->states);
    plan->derivative_port = port(reader, "derivative_port", plan->states);
    plan->output_port = port(reader, "output_port", plan->outputs);
    plan->settings = port(reader, "settings", settings);
    plan->after_restore = port(reader, "after_restore", rewritten);
    plan->initial_inputs = port(reader, "initial_inputs", settings);
    plan->initial_knobs = port(reader, "initial_knobs", plan->knobs);
    plan->continuous_knobs = port(reader, "continuous_knobs", plan->knobs);
    plan->discrete_knobs = port(reader, "discrete_knobs", plan->knobs);
    plan->has_state_starts = plan->state_start_port.count > 0;
}

bool read_plan(Engine *e, PyObject *layout, PyObject *owner) {
    const Reader reader = {layout, owner};
    read_numbers(&reader, &e->plan);
    read_arrays(&reader, &e->plan);
    e->fmu.version = (int)count(&reader, "fmi_version");
    e->fmu.instance = (void *)count(&reader, "instance");
    PyObject *calls = entry(&reader, "entry_points");
    for (int k = 0; calls && k < ENTRY_POINTS; k++)
        if (!read_call(&e->fmu.calls[k], PyTuple_GetItem(calls, k))) return false;
    return !PyErr_Occurred();
}
