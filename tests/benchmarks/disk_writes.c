/* For LD_PRELOAD, by power_cut.py: lists each write, truncation, sync and deletion of a store's files in $DISK_WRITES. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

enum { WRITE, TRUNCATE, SYNC, DELETE };
static const char *FILES[] = {"/gustmon.sqlite", "/gustmon.sqlite-wal"};

static void note(const char *path, int64_t action, int64_t offset, const void *data, int64_t size) {
    const char *list = getenv("DISK_WRITES"), *name = strrchr(path, '/');
    for (int64_t file = 0; list && name && file < 2; file++)
        if (!strcmp(name, FILES[file])) {
            int64_t head[] = {file, action, offset, size};
            struct iovec parts[] = {{head, sizeof head}, {(void *)data, size}};
            int out = open(list, O_WRONLY | O_APPEND | O_CREAT, 0600);
            if (writev(out, parts, 2) < 0) abort();
            close(out);
        }
}

static void note_open(int fd, int64_t action, int64_t offset, const void *data, int64_t size) {
    char link[32], path[4096] = {0};
    sprintf(link, "/proc/self/fd/%d", fd);
    if (readlink(link, path, sizeof path - 1) > 0) note(path, action, offset, data, size);
}

ssize_t pwrite64(int fd, const void *data, size_t size, off64_t offset) {
    ssize_t written = REAL(pwrite64)(fd, data, size, offset);
    if (written > 0) note_open(fd, WRITE, offset, data, written);
    return written;
}

ssize_t pwrite(int fd, const void *data, size_t size, off_t offset) { return pwrite64(fd, data, size, offset); }

int ftruncate64(int fd, off64_t size) {
    note_open(fd, TRUNCATE, size, "", 0);
    return REAL(ftruncate64)(fd, size);
}

int ftruncate(int fd, off_t size) { return ftruncate64(fd, size); }

int fsync(int fd) {
    int failed = REAL(fsync)(fd);
    if (!failed) note_open(fd, SYNC, 0, "", 0);
    return failed;
}

int fdatasync(int fd) { return fsync(fd); }

int unlink(const char *path) {
    note(path, DELETE, 0, "", 0);
    return REAL(unlink)(path);
}
