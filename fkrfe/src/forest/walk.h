/* Walk rows down grown trees, for predictions and permutation importances. */
#ifndef FKRFE_WALK_H
#define FKRFE_WALK_H

#include "forest.h"
#include "random.h"
#include "watch.h"

/* Shuffle the rows that are out of the bag: row i is to take its permuted values
 * from row donors[i]. Rows in the bag get -1. `room` holds n_rows entries.
 *
 * One shuffle serves all of a tree's columns. Each column still gets a uniform
 * permutation, so its importance has the same distribution as with one of its own. */
void draw_donors(uint64_t seed, int64_t tree, const int32_t *bag, int32_t n_rows,
                 int32_t *room, int32_t *donors);

/* Set leaves (trees->count, n_rows) to the node in which each row ends.
 *
 * Given donors of that shape, only rows with a donor are walked, and the others get
 * -1. Then rises (trees->count, n_columns) is set to the rise in each tree's mean
 * loss on those rows when each column is permuted. Returns a status. */
int walk_trees(const struct table *table, const struct trees *trees,
               const struct response *response, const int32_t *donors, int32_t *leaves,
               double *rises, struct watch watch);

/* Add what the leaves predict to totals (n_rows, max(n_classes, 1)), tree after tree,
 * each times its vote, and add the votes to `votes` (n_rows). */
void add_votes(const struct trees *trees, const int32_t *leaves, int32_t n_rows,
               int32_t n_classes, double *totals, double *votes);

#endif
