/* Check a tree that comes from outside, before it is walked. */
#ifndef FKRFE_SOUND_H
#define FKRFE_SOUND_H

#include <math.h>

#include "forest.h"

static inline int is_sound_share(struct node share, int32_t n_classes) {
    return share.column == SHARE && share.next >= 0 && share.next < n_classes &&
           share.value > 0 && share.value <= 1;
}

static int is_sound_leaf(struct node leaf, const struct node *nodes, int64_t n_nodes,
                         int32_t n_classes) {
    if (!(leaf.vote > 0 && isfinite(leaf.vote))) return 0;
    if (!n_classes) return isfinite(leaf.value) && !leaf.n_shares;
    int64_t stop = (int64_t)leaf.next + leaf.n_shares;
    if (leaf.next < 0 || stop > n_nodes) return 0;
    for (int64_t i = leaf.next; i < stop; i++)
        if (!is_sound_share(nodes[i], n_classes)) return 0;
    return leaf.value >= 0 && leaf.value < n_classes &&
           leaf.value == (int32_t)leaf.value;
}

static inline int is_sound_split(const struct node *nodes, int64_t i, int64_t n_nodes,
                                 int32_t n_columns) {
    struct node node = nodes[i];
    return node.column >= 0 && node.column < n_columns && !isnan(node.value) &&
           node.missing_right <= 1 && node.next > i && node.next < n_nodes - 1 &&
           nodes[node.next].column != SHARE && nodes[node.next + 1].column != SHARE;
}

/* Say whether every walk down a tree stays inside it and ends at a leaf that
 * `add_votes` can read. The functions of walk.h take that on trust. */
static int is_sound(const struct node *nodes, int64_t n_nodes, int32_t n_columns,
                    int32_t n_classes) {
    int sound = n_nodes < INT32_MAX && nodes[0].column != SHARE;
    for (int64_t i = 0; sound && i < n_nodes; i++)
        sound = nodes[i].column == LEAF
                    ? is_sound_leaf(nodes[i], nodes, n_nodes, n_classes)
                : nodes[i].column == SHARE ? is_sound_share(nodes[i], n_classes)
                                           : is_sound_split(nodes, i, n_nodes, n_columns);
    return sound;
}

/* Find one row's leaf in tree t, checking only the nodes on its way. Return -1 at one that
 * is not sound. For a few rows, that is far less work than to prepare the whole tree. */
static int32_t checked_leaf(const struct table *table, const struct trees *trees,
                            int32_t t, int32_t row, int32_t n_classes) {
    const struct node *nodes = trees->nodes + trees->starts[t];
    const int32_t *ranks = table->ranks + (int64_t)row * table->n_columns;
    const int32_t *level_ranks = trees->level_ranks + t * trees->n_levels;
    int64_t n_nodes = trees->starts[t + 1] - trees->starts[t], at = 0;
    while (nodes[at].column != LEAF) {
        if (n_nodes >= INT32_MAX || !is_sound_split(nodes, at, n_nodes, table->n_columns))
            return -1;
        struct node node = nodes[at];
        struct column column = table->columns[node.column];
        int32_t rank = ranks[node.column];
        if (rank && column.unordered) rank = level_ranks[column.start + rank - 1];
        at = node.next + (!rank ? node.missing_right
                          : column.unordered
                              ? rank > node.value
                              : table->values[column.start + rank - 1] > node.value);
    }
    return is_sound_leaf(nodes[at], nodes, n_nodes, n_classes) ? (int32_t)at : -1;
}

#endif
