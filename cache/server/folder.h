/* A cache folder, and how the processes that use it find each other.
 *
 * Only one process can have the storage open. If that is a server, the others talk to it;
 * otherwise they wait their turn. Besides the storage, the folder holds
 *
 *     token           the key of the admin API
 *     server.json     the addresses of the running server
 *     twigcache.lock  an empty file, with a lock on one byte for each purpose (see folder.c)
 *
 * The locks end with their process, and a child of fork() inherits none. */
#pragma once

#include <stdint.h>
#include <sys/queue.h>

#include "base/address.h"

enum { API_KEY_SIZE = 256 };

/* It must not move while it is open. */
struct folder {
    char *path;
    int directory, lock_file;
    LIST_ENTRY(folder) in_process;
};

/* Creates it if need be, with mode 0700. Close it even if this fails. */
MUST_USE enum status folder_open(const char *path, struct folder *out);
/* Gives up the locks. */
void folder_close(struct folder *folder);

/* Waits until the folder has a server (`*served`, at `*admin`), or until the caller has got the
 * lock on the storage. Without `take_storage` only a server will do, and it fails with
 * ERR_NOT_FOUND if none is running or starting. */
MUST_USE enum status folder_enter(struct folder *folder, bool take_storage, uint64_t timeout,
                                  bool *served, struct address *admin);

/* Whether somebody else is waiting in folder_enter() or folder_enter_to_serve(). */
bool folder_has_waiters(const struct folder *folder);

/* Takes the storage for a server. ERR_BUSY if there is a server already. */
MUST_USE enum status folder_enter_to_serve(struct folder *folder, uint64_t timeout);
/* Publishes the server's addresses, for folder_enter(). `listen` may be NULL. */
MUST_USE enum status folder_announce(struct folder *folder, const struct address *admin,
                                     const struct address *listen);
/* Undoes folder_announce(). From now on folder_enter() waits for the server to end. */
void folder_withdraw(struct folder *folder);

/* With `create`, a key is made if there is none. */
MUST_USE enum status folder_api_key(struct folder *folder, bool create, char api_key[API_KEY_SIZE]);

/* The first line of a small UTF-8 file, with no byte-order mark. The path is relative to
 * `directory`, which may be AT_FDCWD. It makes no other copy, since the line may be a secret. */
MUST_USE enum status folder_read_first_line(int directory, const char *path, char *line,
                                            size_t size);
