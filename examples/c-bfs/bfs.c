// The hops from a source, with PEval and IncEval, straight on the interface.
// docs/interface.md explains the calls and the windows, and `pramble plugin build` writes plugin.h.

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "plugin.h"

#define MANIFEST(name) PRAMBLE_PLUGIN_MANIFEST_##name
#define LOCKSTEP(name) PRAMBLE_PLUGIN_LOCKSTEP_##name

// What the driver tells the other instances.
typedef struct {
    plugin_address_t depth;
} kernel_t;

// The address is computed in integers, since it may wrap.
static _Atomic uint32_t *entry(plugin_address_t array, uint32_t index) {
    return (_Atomic uint32_t *)(array + 4 * index);
}

// For what does not change during a lockstep, or may be a little out of date.
static uint32_t peek(plugin_address_t array, uint32_t index) {
    return *(volatile uint32_t *)entry(array, index);
}

static bool lower(_Atomic uint32_t *depth, uint32_t offer) {
    uint32_t old = *(volatile uint32_t *)depth;
    while (offer < old) {
        if (atomic_compare_exchange_weak(depth, &old, offer)) return true;
    }
    return false;
}

static void select_vertex(const plugin_pass_t *pass, uint32_t vertex) {
    uint32_t bit = 1u << vertex % 32;
    bool is_new = !(atomic_fetch_or(entry(pass->selection.bits, vertex / 32), bit) & bit);
    if (is_new && pass->selection.list) {
        uint32_t place = atomic_fetch_add(entry(pass->selection.length, 0), 1);
        *entry(pass->selection.list, place) = vertex;
    }
}

// Offers each target of the batch's edges one more hop than their source has.
static void relax(kernel_t kernel, const plugin_pass_t *pass, const plugin_batch_t *batch) {
    for (uint32_t position = batch->first; position < batch->end; position++) {
        uint32_t source = position;
        if (pass->members.tag == PRAMBLE_PLUGIN_WINDOWS_MEMBERS_LISTED) {
            source = peek(pass->members.val.listed, position);
        } else if (pass->members.tag == PRAMBLE_PLUGIN_WINDOWS_MEMBERS_MASKED) {
            if (!(peek(pass->members.val.masked, source / 32) >> source % 32 & 1)) continue;
        }
        uint32_t first = peek(pass->near.index, source);
        uint32_t degree = peek(pass->near.index, source + 1) - first;
        uint32_t offer = peek(kernel.depth, source) + 1;
        for (uint32_t at = batch->skip; at < degree && at - batch->skip < batch->take; at++) {
            uint32_t target = peek(pass->near.targets, first + at);
            if (lower(entry(kernel.depth, target), offer)) select_vertex(pass, target);
        }
    }
}

// Runs a lockstep for each frontier in turn. It frees the visit, which an export owns.
static bool search(plugin_visit_t *visit, plugin_own_frontier_t frontier, plugin_verdict_t *verdict) {
    kernel_t kernel = {visit->status.ptr[0].front};
    while (pramble_plugin_lockstep_method_frontier_size(pramble_plugin_lockstep_borrow_frontier(frontier))) {
        pramble_plugin_lockstep_step_t step = {
            .operator_ = LOCKSTEP(OPERATOR_EDGES),
            .direction = LOCKSTEP(DIRECTION_OUTGOING),
            .scope = {LOCKSTEP(SCOPE_AMONG), {.among = pramble_plugin_lockstep_borrow_frontier(frontier)}},
            .selects = true,
            .kernel = {(uint8_t *)&kernel, sizeof kernel},
        };
        pramble_plugin_lockstep_dispatch_t dispatch;
        pramble_plugin_lockstep_run(&step, &dispatch);
        if (dispatch.tag == LOCKSTEP(DISPATCH_INLINE)) {
            relax(kernel, &dispatch.val.inline_.f0, &dispatch.val.inline_.f1);
            pramble_plugin_lockstep_finish(&(plugin_partial_t){0}, &dispatch.val.done);
        }
        pramble_plugin_lockstep_frontier_drop_own(frontier);
        frontier = dispatch.val.done.selected.val;
    }
    pramble_plugin_lockstep_frontier_drop_own(frontier);
    plugin_visit_free(visit);
    *verdict = (plugin_verdict_t){.again = false};
    return true;
}

bool exports_plugin_peval(plugin_visit_t *visit, plugin_verdict_t *verdict, plugin_string_t *error) {
    uint32_t source = visit->arguments.ptr[0].val.val.vertex;
    *entry(visit->status.ptr[0].front, source) = 0;
    return search(visit, pramble_plugin_lockstep_constructor_frontier(&(plugin_list_u32_t){&source, 1}), verdict);
}

bool exports_plugin_inc_eval(plugin_visit_t *visit, plugin_own_frontier_t changed, plugin_verdict_t *verdict,
                             plugin_string_t *error) {
    return search(visit, changed, verdict);
}

bool exports_plugin_assemble(plugin_visit_t *visit, plugin_list_scalar_t *summary, plugin_string_t *error) {
    plugin_visit_free(visit);
    *summary = (plugin_list_scalar_t){0};
    return true;
}

// Each instance has its own.
static kernel_t prepared_kernel;
static plugin_pass_t prepared_pass;

void exports_plugin_prepare(plugin_list_u8_t *kernel, plugin_pass_t *pass) {
    memcpy(&prepared_kernel, kernel->ptr, sizeof prepared_kernel);
    prepared_pass = *pass;
    plugin_list_u8_free(kernel);
}

void exports_plugin_run_batch(plugin_batch_t *batch, plugin_partial_t *partial) {
    relax(prepared_kernel, &prepared_pass, batch);
    *partial = (plugin_partial_t){0};
}

plugin_address_t exports_plugin_reserve(uint32_t pages) {
    return __builtin_wasm_memory_grow(0, pages) << 16;
}

// The bindings free what an export returns, so its strings and lists must be on the heap.
static void *on_heap(const void *bytes, size_t length) {
    return memcpy(malloc(length), bytes, length);
}

#define TEXT(text) {on_heap(text, strlen(text)), strlen(text)}
#define LIST_OF(item) {on_heap(&item, sizeof item), 1}

void exports_plugin_describe(bool asynchronous, plugin_description_t *description) {
    (void)asynchronous;
    pramble_plugin_declare_any_order();
    pramble_plugin_manifest_parameter_t source = {
        .name = TEXT("source"),
        .help = TEXT("The vertex to start from"),
        .kind = {MANIFEST(PARAMETER_KIND_VERTEX)},
        .fallback = {MANIFEST(FALLBACK_FIRST_VERTEX)},
    };
    pramble_plugin_manifest_status_t depth = {
        .name = TEXT("depth"),
        .element = MANIFEST(ELEMENT_UINT32),
        .semantics = MANIFEST(SEMANTICS_ATOMIC),
        .initial = UINT32_MAX,
        .kept = true,
        .aggregator = {true, MANIFEST(AGGREGATOR_MIN)},
    };
    pramble_plugin_manifest_column_t column = {TEXT("depth"), MANIFEST(ELEMENT_UINT32), MANIFEST(MEANING_DISTANCE)};
    uint32_t first_array = 0;
    *description = (plugin_description_t){
        .name = TEXT("c-bfs"),
        .about = TEXT("The hops from a source, in C"),
        .parameters = LIST_OF(source),
        .status = LIST_OF(depth),
        .view = {.weights = MANIFEST(WEIGHTS_IGNORED)},
        .columns = LIST_OF(column),
        .rows = {MANIFEST(ROWS_PER_VERTEX), {LIST_OF(first_array)}},
        .execution = {MANIFEST(EXECUTION_MONOTONE), {MANIFEST(STALENESS_ACROSS_FRAGMENTS)}},
        .variation = MANIFEST(VARIATION_ROUNDING),
        .needs_atomics = true,
    };
}
