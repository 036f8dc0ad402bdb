/* What the measuring programs share. Each reports a run to the driver as one line of JSON:
 *   {"seconds": 1.0, "busy": 0.4, "latencies": [ns...], "answers": [[size, crc32] or null...]}
 * "busy" is the program's own processor time. There is one answer for each distinct request, and
 * null stands for one that was not answered. Any failure ends the program. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

struct digest {
    bool answered;
    uint64_t size;
    uint32_t crc;
};

struct run {
    uint64_t started, deadline;
    clock_t processor_time; /* at the start */
    uint64_t *latencies;
    size_t count, capacity;
    struct digest *answers;
    size_t request_count;
};

__attribute__((noreturn, format(printf, 1, 2))) void die(const char *format, ...);
void digest_add(struct digest *digest, const void *bytes, size_t size);

struct run run_start(double seconds, size_t request_count);
/* A run makes every request once, and goes round again for as long as its time lasts. */
bool run_wants_more(const struct run *run, size_t requests_made);
void run_add_latency(struct run *run, uint64_t latency);
void run_report_and_free(struct run *run, uint64_t ended);

/* Evaluates one query, text to result. With a digest, it also writes each item and a newline into
 * that. Returns whether it could answer. */
typedef bool evaluator(void *context, const char *variant, const char *query,
                       struct digest *digest);

/* Makes a run for each line of standard input: seconds, a variant and queries, between tabs. The
 * digests are taken afterwards, so the latencies leave them out. */
void serve_runs(evaluator *evaluate, void *context);

#ifdef __cplusplus
}
#endif
