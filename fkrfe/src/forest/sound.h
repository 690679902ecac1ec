/* Check a tree that comes from outside, before it is walked. */
#ifndef FKRFE_SOUND_H
#define FKRFE_SOUND_H

#include <math.h>

#include "forest.h"

static int is_sound_leaf(struct node leaf, const struct node *nodes, int64_t n_nodes,
                         int32_t n_classes) {
    if (!(leaf.vote > 0 && isfinite(leaf.vote))) return 0;
    if (!n_classes) return isfinite(leaf.value) && !leaf.n_shares;
    int64_t stop = (int64_t)leaf.next + leaf.n_shares;
    if (leaf.next < 0 || stop > n_nodes) return 0;
    for (int64_t i = leaf.next; i < stop; i++)
        if (nodes[i].column != SHARE) return 0;
    return leaf.value >= 0 && leaf.value < n_classes &&
           leaf.value == (int32_t)leaf.value;
}

/* Say whether every walk down a tree stays inside it and ends at a leaf that
 * `add_votes` can read. The functions of walk.h take that on trust. */
static int is_sound(const struct node *nodes, int64_t n_nodes, int32_t n_columns,
                    int32_t n_classes) {
    int sound = n_nodes < INT32_MAX && nodes[0].column != SHARE;
    for (int64_t i = 0; sound && i < n_nodes; i++) {
        struct node node = nodes[i];
        if (node.column == LEAF)
            sound = is_sound_leaf(node, nodes, n_nodes, n_classes);
        else if (node.column == SHARE)
            sound = node.next >= 0 && node.next < n_classes && node.value > 0 &&
                    node.value <= 1;
        else
            sound = node.column >= 0 && node.column < n_columns && !isnan(node.value) &&
                    node.missing_right <= 1 && node.next > i &&
                    node.next < n_nodes - 1 && nodes[node.next].column != SHARE &&
                    nodes[node.next + 1].column != SHARE;
    }
    return sound;
}

#endif
