/* A cache folder, and how the processes that use it find each other.
 *
 * Besides the storage it holds `api_key`, the admin API's; `server.json`, the addresses of the
 * running server; and `twigcache.lock`. The bytes of that are locks, which end with their process:
 * one to open the storage, one that a server takes as it starts, one that it takes once
 * `server.json` is its own, one that waiting processes share, and one whose place gives the pid of
 * whoever has the storage. A child of fork() inherits none of them. */
#pragma once

#include <stdint.h>

#include "base/address.h"

enum { API_KEY_SIZE = 256 };

struct folder {
    char *path;
    int directory;
    struct lock_file *lock;
};

/* Creates it if need be, with mode 0700. Close it even if this fails. */
MUST_USE enum status folder_open(const char *path, struct folder *out);
/* Gives up the locks. */
void folder_close(struct folder *folder);

/* Waits until a server answers for the folder, or else until the storage is this caller's to open.
 * With `take_storage` false it never does the latter, and fails with ERR_NOT_FOUND if no server is
 * running or starting. */
MUST_USE enum status folder_enter(struct folder *folder, bool take_storage, uint64_t timeout,
                                  bool *served, struct address *admin);

/* Whether somebody else is waiting in folder_enter() or folder_enter_to_serve(). */
bool folder_has_waiters(const struct folder *folder);

/* Takes the storage for a server. ERR_BUSY if there is a server already. */
MUST_USE enum status folder_enter_to_serve(struct folder *folder, uint64_t timeout);
/* Makes the server known. `listen` may be NULL. */
MUST_USE enum status folder_announce(struct folder *folder, const struct address *admin,
                                     const struct address *listen);
/* Commands that come from now on wait for the server to end. */
void folder_withdraw(struct folder *folder);

/* With `create`, a token is made if there is none. */
MUST_USE enum status folder_api_key(struct folder *folder, bool create, char api_key[API_KEY_SIZE]);

/* The first line of a small UTF-8 file, with no byte-order mark. The path is relative to
 * `directory`, which may be AT_FDCWD. It makes no other copy, since the line may be a secret. */
MUST_USE enum status folder_read_first_line(int directory, const char *path, char *line,
                                            size_t size);
