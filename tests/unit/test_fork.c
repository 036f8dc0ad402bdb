/* The library in a process that forks, and that has signals of its own. */
#include <arpa/inet.h>
#include <dirent.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/address.h"
#include "base/clock.h"
#include "base/thread.h"
#include "client/twigcache.h"
#include "tests/support/check.h"
#include "tests/support/scratch.h"

/* A child that hangs is ended after so many seconds. */
enum { CHILD_TIMEOUT = 60 };

static bool in_child;

/* No leak check in a child: it lacks the threads that held the pointers to its parent's memory. */
int __lsan_is_turned_off(void); /* NOLINT(bugprone-reserved-identifier,cert-dcl*) */
__attribute__((visibility("default"))) int __lsan_is_turned_off(void) /* NOLINT */
{
    return in_child;
}

/* Some children start threads. */
const char *__tsan_default_options(void); /* NOLINT(bugprone-reserved-identifier,cert-dcl*) */
__attribute__((visibility("default"))) const char *__tsan_default_options(void) /* NOLINT */
{
    return "die_after_fork=0";
}

static enum twig_status open_cache(const char *wait, struct twig **cache)
{
    return twig_open(
        (const char *[]){"dir", scratch_path("cache"), "wait", wait, "background", "off", NULL},
        cache);
}

static bool add_view(struct twig *cache, const char *name)
{
    return twig_view_add(cache, "s", "//p", name, 0, NULL) == TWIG_OK;
}

static struct twig *filled_cache(void)
{
    struct twig *cache;
    require(open_cache("0", &cache) == TWIG_OK);
    const char *file = scratch_write("s.xml", SPAN("<r><p><n>One</n></p></r>"));
    require(twig_source_add(cache, "s", file, NULL) == TWIG_OK);
    require(add_view(cache, "first"));
    return cache;
}

static bool hits(struct twig *cache)
{
    struct twig_query *query;
    struct twig_result *result = NULL;
    const struct twig_item *item;
    bool right = twig_prepare(cache, "s", "//p/n", &query) == TWIG_OK &&
                 twig_execute(query, &result) == TWIG_OK && twig_verdict(result) == TWIG_HIT &&
                 twig_next(result, &item) == TWIG_OK && item && !strcmp(item->data, "<n>One</n>");
    twig_result_close(result);
    twig_query_close(query);
    return right;
}

/* The child waits for a byte on `go`, then runs the function and calls exit(). */
struct child {
    pid_t pid;
    int go;
};

static struct child start_child(bool (*run)(struct twig *inherited), struct twig *inherited)
{
    int ends[2];
    require(pipe(ends) == 0);
    fflush(NULL);
    pid_t pid = fork();
    require(pid >= 0);
    if (pid == 0) {
        in_child = true;
        alarm(CHILD_TIMEOUT);
        char byte;
        exit(read(ends[0], &byte, 1) == 1 && (!run || run(inherited)) ? 0 : 1);
    }
    close(ends[0]);
    return (struct child){pid, ends[1]};
}

static void finish_child(struct child child)
{
    int status;
    require(write(child.go, "", 1) == 1);
    close(child.go);
    require(waitpid(child.pid, &status, 0) == child.pid);
    assert_int_equal(status, 0);
}

static bool open_and_change(struct twig *inherited)
{
    (void)inherited;
    struct twig *cache;
    bool done = open_cache("1m", &cache) == TWIG_OK && hits(cache) && add_view(cache, "child");
    twig_close(cache);
    return done;
}

static void expect_view(const char *name)
{
    struct twig *cache;
    require(open_cache("0", &cache) == TWIG_OK);
    assert_int_equal(twig_view_show(cache, name, NULL), TWIG_OK);
    twig_close(cache);
}

static void a_child_exits_or_opens_after_the_parent_has_closed(void **state)
{
    (void)state;
    twig_close(filled_cache());
    finish_child(start_child(NULL, NULL));
    finish_child(start_child(open_and_change, NULL));
    expect_view("child");
}

static void a_child_of_an_open_cache_holds_no_lock(void **state)
{
    (void)state;
    struct twig *cache = filled_cache();
    finish_child(start_child(NULL, NULL));
    assert_true(hits(cache) && add_view(cache, "second"));
    struct child idle = start_child(open_and_change, NULL);
    twig_close(cache);
    expect_view("second");
    finish_child(idle);
    expect_view("child");
}

static int grandchild_pipe[2];

static bool die_with_an_idle_child(struct twig *inherited)
{
    (void)inherited;
    struct twig *cache;
    if (open_cache("0", &cache) != TWIG_OK)
        return false;
    close(grandchild_pipe[1]);
    char byte;
    pid_t pid = fork();
    _exit(pid == 0 ? (int)read(grandchild_pipe[0], &byte, 1) : pid < 0);
}

static void the_lock_ends_with_the_parent(void **state)
{
    (void)state;
    twig_close(filled_cache());
    require(pipe(grandchild_pipe) == 0);
    finish_child(start_child(die_with_an_idle_child, NULL));
    struct twig *cache;
    assert_int_equal(open_cache("1m", &cache), TWIG_OK);
    twig_close(cache);
    close(grandchild_pipe[0]);
    close(grandchild_pipe[1]);
}

static bool misuse(struct twig *inherited)
{
    bool refused = twig_view_drop(inherited, "first") == TWIG_INVALID &&
                   strstr(twig_error()->message, "fork()");
    twig_close(inherited);
    return refused && open_cache("0", &inherited) == TWIG_BUSY;
}

static void an_inherited_handle_does_nothing(void **state)
{
    (void)state;
    struct twig *cache = filled_cache();
    finish_child(start_child(misuse, cache));
    assert_true(hits(cache));
    twig_close(cache);
}

static struct twig_result *parents_result;

static bool read_parents_result(struct twig *inherited)
{
    (void)inherited;
    const struct twig_item *item;
    enum twig_status status;
    while ((status = twig_next(parents_result, &item)) == TWIG_OK && item)
        continue;
    twig_result_close(parents_result);
    return status == TWIG_INVALID && strstr(twig_error()->message, "fork()");
}

static void an_inherited_result_fails(void **state)
{
    (void)state;
    struct twig *cache = filled_cache();
    struct twig_query *query;
    static char large[1 << 20];
    memset(large, 'a', sizeof large - 1);
    require(twig_prepare(cache, "s", "declare variable $v external; //p/n, $v", &query) == TWIG_OK);
    require(twig_bind(query, "v", large, NULL) == TWIG_OK);
    require(twig_execute(query, &parents_result) == TWIG_OK);
    finish_child(start_child(read_parents_result, cache));
    const struct twig_item *item;
    require(twig_next(parents_result, &item) == TWIG_OK);
    assert_string_equal(item->data, "<n>One</n>");
    twig_result_close(parents_result);
    twig_query_close(query);
    twig_close(cache);
}

static void an_open_handle_sees_waiters_and_is_named_to_them(void **state)
{
    (void)state;
    struct twig *cache = filled_cache(), *second;
    assert_int_equal(open_cache("30ms", &second), TWIG_BUSY);
    char holder[64];
    snprintf(holder, sizeof holder, "another handle of this process (pid %d)", (int)getpid());
    assert_non_null(strstr(twig_error()->message, holder));
    assert_false(twig_has_waiters(cache));

    struct child waiter = start_child(open_and_change, NULL);
    require(write(waiter.go, "", 1) == 1);
    for (uint64_t end = clock_now() + CHILD_TIMEOUT * SECOND; !twig_has_waiters(cache);) {
        require(clock_now() < end);
        thread_sleep(MILLISECOND);
    }
    twig_close(cache);
    int status;
    require(waitpid(waiter.pid, &status, 0) == waiter.pid);
    assert_int_equal(status, 0);
    close(waiter.go);
}

struct worker {
    struct twig *cache;
    atomic_bool stop;
    atomic_uint rounds, failures;
};

static void *change_and_query(void *argument)
{
    struct worker *worker = argument;
    for (; !worker->stop; worker->rounds++)
        worker->failures += !add_view(worker->cache, "passing") || !hits(worker->cache) ||
                            twig_view_drop(worker->cache, "passing") != TWIG_OK;
    return NULL;
}

static void forks_do_not_disturb_other_threads(void **state)
{
    (void)state;
    struct worker worker = {.cache = filled_cache()};
    pthread_t thread;
    require(pthread_create(&thread, NULL, change_and_query, &worker) == 0);
    for (int forks = 0; forks < 1000 && (forks < 20 || worker.rounds < 3); forks++) {
        pid_t pid = fork();
        if (pid == 0)
            _exit(0);
        waitpid(pid, NULL, 0);
        thread_sleep(MILLISECOND);
    }
    worker.stop = true;
    pthread_join(thread, NULL);
    assert_int_equal(worker.failures, 0);
    twig_close(worker.cache);
}

/* Checks every thread but the calling one, and returns how many have this name. */
static int expect_threads_to_block_signals(const char *name)
{
    int named = 0;
    DIR *threads = opendir("/proc/self/task");
    require(threads);
    for (const struct dirent *entry; (entry = readdir(threads));) {
        char path[512], text[4096] = "";
        long id = strtol(entry->d_name, NULL, 10);
        snprintf(path, sizeof path, "/proc/self/task/%ld/status", id);
        FILE *file = id && id != gettid() ? fopen(path, "r") : NULL;
        if (!file)
            continue;
        size_t size = fread(text, 1, sizeof text - 1, file);
        fclose(file);
        const char *mask = size ? strstr(text, "SigBlk:") : NULL;
        if (!mask || strstr(text, "Threads:\t0"))
            continue; /* it has just ended */
        unsigned long long blocked = strtoull(mask + strlen("SigBlk:"), NULL, 16);
        for (int number = 1; number < SIGSYS; number++) /* ThreadSanitizer leaves that one open */
            if (number != SIGKILL && number != SIGSTOP && !(blocked >> (number - 1) & 1))
                fail_msg("signal %d reaches this thread:\n%s", number, text);
        named += strstr(text, name) != NULL;
    }
    closedir(threads);
    return named;
}

static void the_threads_of_rocksdb_block_signals(void **state)
{
    (void)state;
    struct twig *cache = filled_cache();
    assert_true(expect_threads_to_block_signals("rocksdb:") >= 2);
    finish_child(start_child(NULL, NULL));
    assert_true(add_view(cache, "second"));
    assert_true(expect_threads_to_block_signals("rocksdb:") >= 2);
    twig_close(cache);

    sigset_t own;
    pthread_sigmask(SIG_SETMASK, NULL, &own);
    assert_false(sigismember(&own, SIGINT));
}

/* The proxy looks up the name of its upstream on libuv's pool. */
static void a_child_exits_after_a_proxy_has_run(void **state)
{
    (void)state;
    struct address store;
    int listener;
    assert_ok(address_parse(SPAN("127.0.0.1:0"), &store));
    assert_ok(address_listen(&store, &listener));
    char upstream[64];
    snprintf(upstream, sizeof upstream, "basex://admin@localhost:%u", (unsigned)store.port);
    struct twig_server *server;
    require(twig_serve((const char *[]){"dir", scratch_path("cache"), "upstream", upstream,
                                        "listen", "127.0.0.1:0", "admin", "127.0.0.1:0",
                                        "log-level", "off", NULL},
                       &server) == TWIG_OK);

    struct address proxy;
    assert_ok(address_parse(span_of(twig_server_address(server, "listen")), &proxy));
    struct sockaddr_in target = {.sin_family = AF_INET,
                                 .sin_port = htons(proxy.port),
                                 .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int client = socket(AF_INET, SOCK_STREAM, 0);
    require(connect(client, (struct sockaddr *)&target, sizeof target) == 0);
    require(poll(&(struct pollfd){.fd = listener, .events = POLLIN}, 1, CHILD_TIMEOUT * 1000) == 1);
    assert_true(expect_threads_to_block_signals("Name:") > 4);
    close(client);
    close(listener);
    twig_server_stop(server);
    finish_child(start_child(NULL, NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCRATCH_TEST(the_threads_of_rocksdb_block_signals),
        SCRATCH_TEST(a_child_exits_or_opens_after_the_parent_has_closed),
        SCRATCH_TEST(a_child_of_an_open_cache_holds_no_lock),
        SCRATCH_TEST(the_lock_ends_with_the_parent),
        SCRATCH_TEST(an_inherited_handle_does_nothing),
        SCRATCH_TEST(an_inherited_result_fails),
        SCRATCH_TEST(an_open_handle_sees_waiters_and_is_named_to_them),
        SCRATCH_TEST(forks_do_not_disturb_other_threads),
        SCRATCH_TEST(a_child_exits_after_a_proxy_has_run),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
