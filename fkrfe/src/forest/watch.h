/* Let the caller stop a kernel, since one tree on a large table can take seconds. */
#ifndef FKRFE_WATCH_H
#define FKRFE_WATCH_H

#include <stdint.h>

enum status { STOPPED = -1, DONE, NO_MEMORY };

/* In visits of a row to a node: from 2 to some 50 milliseconds. */
enum { WORK_BETWEEN_POLLS = 1 << 18 };

struct watch {
    int (*poll)(void *context); /* nonzero to stop */
    void *context;
    int64_t work;
    int stopped;
};

/* Count some work, and say whether to give up. */
static inline int must_stop(struct watch *watch, int64_t work) {
    watch->work += work;
    if (watch->work >= WORK_BETWEEN_POLLS && !watch->stopped) {
        watch->stopped = watch->poll(watch->context);
        watch->work = 0;
    }
    return watch->stopped;
}

#endif
