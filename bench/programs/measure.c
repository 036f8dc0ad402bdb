#include "bench/programs/measure.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>
#include <zlib.h>

#include "base/clock.h"
#include "base/memory.h"

void die(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s: ", program_invocation_short_name);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _exit(1);
}

void digest_add(struct digest *digest, const void *bytes, size_t size)
{
    digest->size += size;
    if (size)
        digest->crc = crc32_z(digest->crc, bytes, size);
}

struct run run_start(double seconds, size_t request_count)
{
    struct run run = {.answers = NEW_ARRAY(struct digest, request_count),
                      .request_count = request_count};
    if (!run.answers || !request_count)
        die("no requests, or no memory for them");
    run.processor_time = clock();
    run.started = clock_now();
    run.deadline = run.started + (uint64_t)(seconds * SECOND);
    return run;
}

bool run_wants_more(const struct run *run, size_t requests_made)
{
    return requests_made < run->request_count || clock_now() < run->deadline;
}

void run_add_latency(struct run *run, uint64_t latency)
{
    if (RESERVE(run->latencies, run->capacity, run->count + 1) != OK)
        die("%s", failure_message());
    run->latencies[run->count++] = latency;
}

void run_report_and_free(struct run *run, uint64_t ended)
{
    printf("{\"seconds\": %.9f, \"busy\": %.6f, \"latencies\": [",
           (double)(ended - run->started) / SECOND,
           (double)(clock() - run->processor_time) / CLOCKS_PER_SEC);
    for (size_t i = 0; i < run->count; i++)
        printf("%s%" PRIu64, i ? "," : "", run->latencies[i]);
    printf("], \"answers\": [");
    for (size_t i = 0; i < run->request_count; i++) {
        const struct digest *answer = &run->answers[i];
        fputs(i ? "," : "", stdout);
        if (answer->answered)
            printf("[%" PRIu64 ",%" PRIu32 "]", answer->size, answer->crc);
        else
            fputs("null", stdout);
    }
    puts("]}");
    fflush(stdout);
    free(run->latencies);
    free(run->answers);
}

static void serve_run(evaluator *evaluate, void *context, char *line)
{
    line[strcspn(line, "\n")] = '\0';
    double seconds = strtod(strsep(&line, "\t"), NULL);
    const char *variant = strsep(&line, "\t"), **queries = NULL;
    size_t count = 0, capacity = 0;
    for (; line; count++) {
        if (RESERVE(queries, capacity, count + 1) != OK)
            die("%s", failure_message());
        queries[count] = strsep(&line, "\t");
    }
    if (!count)
        die("a line has no query");

    struct run run = run_start(seconds, count);
    for (size_t made = 0; run_wants_more(&run, made); made++) {
        uint64_t start = clock_now();
        evaluate(context, variant, queries[made % count], NULL);
        run_add_latency(&run, clock_now() - start);
    }
    uint64_t ended = clock_now();
    for (size_t i = 0; i < count; i++)
        run.answers[i].answered = evaluate(context, variant, queries[i], &run.answers[i]);
    run_report_and_free(&run, ended);
    free(queries);
}

void serve_runs(evaluator *evaluate, void *context)
{
    char *line = NULL;
    for (size_t capacity = 0; getline(&line, &capacity, stdin) > 0;)
        serve_run(evaluate, context, line);
    free(line);
}
