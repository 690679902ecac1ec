/* Keep the best pairs. Equal scores go by position, so any order of offers will do. */
#ifndef FKRFE_PAIRS_BEST_H
#define FKRFE_PAIRS_BEST_H

#include "pairs.h"

static inline int is_worse(Pair a, Pair b) {
    if (a.score != b.score) return a.score < b.score;
    return a.first != b.first ? a.first > b.first : a.second > b.second;
}

static void offer(Best *best, Pair pair) {
    Pair *heap = best->pairs;
    ptrdiff_t at = 0;
    if (pair.score < best->floor) return;
    if (best->size < best->most) {
        for (at = best->size++; at && is_worse(pair, heap[(at - 1) / 2]);
             at = (at - 1) / 2)
            heap[at] = heap[(at - 1) / 2];
    } else {
        if (is_worse(pair, heap[0])) return;
        for (ptrdiff_t child; (child = 2 * at + 1) < best->size; at = child) {
            child += child + 1 < best->size && is_worse(heap[child + 1], heap[child]);
            if (is_worse(pair, heap[child])) break;
            heap[at] = heap[child];
        }
    }
    heap[at] = pair;
    if (best->size == best->most) best->floor = heap[0].score;
}

#endif
