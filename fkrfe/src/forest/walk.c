#include "walk.h"

#include <math.h>
#include <string.h>

#include "scratch.h"

/* Rows go down a tree in blocks, a level at a time, with no branch on the data, so
 * that their loads overlap. That is 1.6 times as fast as row by row on 100 rows. A
 * block has one row for each bit of a word. */
enum { BLOCK = 64 };
enum { LEVELS = 2 }; /* that detours go down before those at their leaves are dropped */

/* A split, with its threshold as a rank of the table at hand. */
struct step {
    const int32_t *ranks;
    uint32_t cut; /* the last place on the left */
    int32_t missing_right;
    int32_t to[2]; /* left and right: a step, or ~node for a leaf */
    int64_t column;
};

/* The search for a threshold among the `width` values from `low` on. */
struct search {
    const double *low;
    int64_t width;
    double threshold;
};

/* A row of the block on its way down, with `column` taken from its donor. */
struct detour {
    int32_t at, slot, column;
};

struct workspace {
    const struct table *table;
    struct watch watch;
    const int32_t **view;
    int32_t *recoded;
    struct step *steps;
    struct search *searches; /* by step */
    int32_t most_ranks, *walked; /* the rows that a tree takes */
    int32_t root, *addresses; /* by node: its step, or ~node for a leaf */
    int32_t chain_length, *chain, *exits; /* NULL unless a column is mostly zeros */
    int32_t size, *rows, at[BLOCK];
    int64_t cells[BLOCK][2]; /* where the ranks of a slot's row and donor begin */
    uint64_t *strayed;       /* by column: the slots that have a detour for it */
    struct detour *detours, **active;
    int64_t n_detours;
};

void draw_donors(uint64_t seed, int64_t tree, const int32_t *bag, int32_t n_rows,
                 int32_t *room, int32_t *donors) {
    uint64_t stream = open_stream(seed, tree, FOR_DONORS);
    int32_t count = 0;
    for (int32_t row = 0; row < n_rows; row++) {
        donors[row] = -1;
        room[count] = row;
        count += bag[row] == 0;
    }
    for (int32_t i = 0; i < count; i++) {
        int32_t other = room[draw_below(&stream, i + 1)];
        donors[room[i]] = donors[other];
        donors[other] = room[i];
    }
}

/* Narrow each search to one value. They all take their halvings together, so that none
 * waits for its own loads. */
static void find_cuts(struct workspace *w, int32_t n_steps) {
    struct search *searches = w->searches;
    for (int32_t most = w->most_ranks; most > 1; most -= most / 2)
        for (struct search *s = searches; s < searches + n_steps; s++) {
            int64_t half = s->width / 2;
            s->low += half & -(int64_t)(s->low[half] <= s->threshold);
            s->width -= half;
        }
}

/* Count the ranks of a column that stand for at most the threshold of a done search. */
static inline int32_t ranks_up_to(const struct table *table, int32_t j, struct search s) {
    struct column column = table->columns[j];
    if (column.unordered)
        return s.threshold >= column.n_ranks ? column.n_ranks
               : s.threshold > 0             ? s.threshold
                                             : 0;
    if (!column.n_ranks) return 0;
    return (int32_t)(s.low - (table->values + column.start)) + (*s.low <= s.threshold);
}

/* Number the splits, then fill their steps. Between the two, to[0] holds the node. */
static void prepare_steps(struct workspace *w, const struct node *nodes,
                          int32_t n_nodes) {
    int32_t n_steps = 0;
    for (int32_t i = 0; i < n_nodes; i++) {
        int32_t is_split = nodes[i].column >= 0;
        w->addresses[i] = ~i ^ ((~i ^ n_steps) & -is_split); /* with no branch */
        w->steps[n_steps].to[0] = i;
        n_steps += is_split;
    }
    w->root = w->addresses[0];
    static const double nothing;
    for (int32_t i = 0; i < n_steps; i++) {
        const struct node *node = nodes + w->steps[i].to[0];
        const struct column *column = w->table->columns + node->column;
        w->searches[i] = column->unordered || !column->n_ranks
                             ? (struct search){&nothing, 1, node->value}
                             : (struct search){w->table->values + column->start,
                                               column->n_ranks, node->value};
    }
    find_cuts(w, n_steps);
    for (struct step *step = w->steps; step < w->steps + n_steps; step++) {
        struct node node = nodes[step->to[0]];
        int32_t rank = ranks_up_to(w->table, node.column, w->searches[step - w->steps]);
        *step = (struct step){w->view[node.column],
                              place(rank, node.missing_right),
                              node.missing_right,
                              {w->addresses[node.next], w->addresses[node.next + 1]},
                              node.column};
        /* No row of this table goes left, and no place lies before the first. */
        if (!rank && node.missing_right) step->to[0] = step->to[1];
    }
}

static inline int64_t goes_right(const struct step *step, int64_t cell) {
    return place(step->ranks[cell], step->missing_right) > step->cut;
}

/* Splits on columns that are mostly zeros make a long chain, which most rows follow far.
 * List its steps and its end, and find the first at which each row leaves it. */
static void trace_chain(struct workspace *w) {
    int32_t length = 0, at = w->root;
    memset(w->exits, 127, w->table->n_rows * sizeof *w->exits);
    while (at >= 0 && w->table->columns[w->steps[at].column].zero_rank) {
        const struct step *step = w->steps + at;
        const struct column column = w->table->columns[step->column];
        const struct cell *cell = w->table->stored + column.first_stored;
        int turn = place(column.zero_rank, step->missing_right) > step->cut;
        for (const struct cell *end = cell + column.n_stored; cell < end; cell++)
            if ((place(cell->rank, step->missing_right) > step->cut) != turn &&
                w->exits[cell->row] > length)
                w->exits[cell->row] = length;
        w->watch.work += column.n_stored / 4;
        w->chain[length++] = at, at = step->to[turn];
    }
    w->chain[w->chain_length = length] = at;
}

/* Where a row begins: as far down the chain as neither it nor its donor has left it. */
static inline int32_t first_step(const struct workspace *w, int32_t row, int32_t donor) {
    if (!w->exits) return w->root;
    int32_t first = w->exits[row] < w->exits[donor] ? w->exits[row] : w->exits[donor];
    return w->chain[first < w->chain_length ? first : w->chain_length];
}

/* Find the block's leaves. Permuting a column changes a row's leaf only if the donor
 * turns the other way at a split on that column: note a detour at the first such.
 * That is 1.4 times as fast as one at the first split on each column of the path. */
static void walk_block(struct workspace *w) {
    const struct step *steps = w->steps;
    uint64_t *strayed = w->strayed;
    struct detour *detour = w->detours;
    int32_t active[BLOCK], n_active = 0;
    for (int32_t slot = 0; slot < w->size; slot++)
        active[n_active] = slot, n_active += w->at[slot] >= 0;
    while (n_active) {
        int64_t n_kept = 0;
        for (int32_t i = 0; i < n_active; i++) {
            int32_t slot = active[i];
            const struct step *step = steps + w->at[slot];
            int64_t turn = goes_right(step, w->cells[slot][0]);
            int64_t donor_turn = goes_right(step, w->cells[slot][1]);
            int32_t to = step->to[turn], column = step->column;
            uint64_t before = strayed[column];
            uint64_t after = before | (uint64_t)(turn ^ donor_turn) << slot;
            strayed[column] = after;
            *detour = (struct detour){step->to[donor_turn], slot, column};
            detour += after != before;
            w->at[slot] = to;
            active[n_kept] = slot;
            n_kept += to >= 0;
        }
        w->watch.work += n_active;
        n_active = n_kept;
    }
    w->n_detours = detour - w->detours;
}

static void walk_detours(struct workspace *w) {
    const struct step *steps = w->steps;
    struct detour **active = w->active;
    int64_t n_active = 0;
    for (struct detour *detour = w->detours; detour < w->detours + w->n_detours;
         detour++) {
        w->strayed[detour->column] = 0;
        active[n_active] = detour;
        n_active += detour->at >= 0;
    }
    while (n_active) {
        int64_t n_kept = 0;
        for (int level = 0; level < LEVELS; level++)
            for (int64_t i = 0; i < n_active; i++) {
                struct detour *detour = active[i];
                const struct step *step = steps + detour->at;
                int64_t cell = w->cells[detour->slot][step->column == detour->column];
                detour->at = step->to[goes_right(step, cell)];
            }
        /* In a loop of its own, since a load may wait to learn where each store goes. */
        for (int64_t i = 0; i < n_active; i++) {
            struct detour *detour = active[n_kept] = active[i];
            n_kept += detour->at >= 0;
        }
        n_active = n_kept;
    }
}

static inline double loss(const struct response *response, int32_t row,
                          double predicted) {
    double error = response->values[row] - predicted;
    /* Two class codes are at least 1 apart, so capping gives misclassification. */
    double cap = response->n_classes ? 1 : INFINITY;
    return error * error < cap ? error * error : cap;
}

/* Add the block's weighted rises in loss, and return its weight. */
static double add_rises(const struct workspace *w, const struct node *nodes,
                        const struct response *response, double *rises) {
    double weights[BLOCK], losses[BLOCK], total = 0;
    for (int32_t slot = 0; slot < w->size; slot++) {
        total += weights[slot] =
            response->weights ? response->weights[w->rows[slot]] : 1;
        losses[slot] = loss(response, w->rows[slot], nodes[~w->at[slot]].value);
    }
    for (int64_t i = 0; i < w->n_detours; i++) {
        struct detour end = w->detours[i];
        double permuted = loss(response, w->rows[end.slot], nodes[~end.at].value);
        rises[end.column] += weights[end.slot] * (permuted - losses[end.slot]);
    }
    return total;
}

/* List the rows that have a donor, or all. Donors are among them. */
static int32_t list_rows(const int32_t *donors, int32_t n_rows, int32_t *rows) {
    int32_t count = 0;
    for (int32_t row = 0; row < n_rows; row++) {
        rows[count] = row;
        count += !donors || donors[row] >= 0;
    }
    return count;
}

static void walk_tree(struct workspace *w, const struct node *nodes, int32_t n_walked,
                      const struct response *response, const int32_t *donors,
                      int32_t *leaves, double *rises) {
    int32_t n_columns = w->table->n_columns;
    double weight = 0;
    if (donors) memset(rises, 0, n_columns * sizeof *rises);
    memset(leaves, -1, w->table->n_rows * sizeof *leaves);
    for (int32_t at = 0; at < n_walked && !must_stop(&w->watch, BLOCK); at += BLOCK) {
        int32_t size = w->size = n_walked - at < BLOCK ? n_walked - at : BLOCK;
        w->rows = w->walked + at;
        for (int32_t slot = 0; slot < size; slot++) {
            int32_t row = w->rows[slot], donor = donors ? donors[row] : row;
            w->cells[slot][0] = (int64_t)row * n_columns;
            w->cells[slot][1] = (int64_t)donor * n_columns;
            w->at[slot] = first_step(w, row, donor);
        }
        walk_block(w);
        for (int32_t slot = 0; slot < size; slot++)
            leaves[w->rows[slot]] = ~w->at[slot];
        if (!donors) continue;
        walk_detours(w);
        weight += add_rises(w, nodes, response, rises);
    }
    for (int32_t j = 0; j < n_columns && weight > 0; j++) rises[j] /= weight;
}

int walk_trees(const struct table *table, const struct trees *trees,
               const struct response *response, const int32_t *donors, int32_t *leaves,
               double *rises, struct watch watch) {
    int64_t n = table->n_rows, d = table->n_columns, most_nodes = 0;
    for (int32_t t = 0; t < trees->count; t++)
        if (trees->starts[t + 1] - trees->starts[t] > most_nodes)
            most_nodes = trees->starts[t + 1] - trees->starts[t];
    /* A row has at most one detour for each column on its path. */
    int64_t most_detours = BLOCK * (d < most_nodes ? d : most_nodes);

    struct workspace w = {.table = table, .watch = watch};
    int has_chains = 0;
    for (const struct column *c = table->columns; c < table->columns + d; c++) {
        has_chains |= c->zero_rank > 0;
        if (!c->unordered && c->n_ranks > w.most_ranks) w.most_ranks = c->n_ranks;
    }
    struct scratch scratch = {0};
    if (has_chains) RESERVE(&scratch, w.chain, most_nodes), RESERVE(&scratch, w.exits, n);
    RESERVE(&scratch, w.view, d);
    RESERVE(&scratch, w.recoded, view_room(table, trees));
    if (RESERVE(&scratch, w.steps, 2 * most_nodes)) w.steps += most_nodes;
    for (int32_t i = 0; i < most_nodes && w.steps && donors; i++) /* A leaf leads to itself. */
        w.steps[~i] = (struct step){.ranks = table->ranks, .to = {~i, ~i}};
    RESERVE(&scratch, w.searches, most_nodes);
    RESERVE(&scratch, w.walked, n);
    RESERVE_ZEROS(&scratch, w.strayed, d);
    RESERVE(&scratch, w.detours, most_detours + 1);
    RESERVE(&scratch, w.active, most_detours);
    RESERVE(&scratch, w.addresses, most_nodes);
    for (int32_t t = 0; t < trees->count && !scratch.failed && !w.watch.stopped; t++) {
        const struct node *nodes = trees->nodes + trees->starts[t];
        const int32_t *own = donors ? donors + t * n : NULL;
        int32_t n_walked = list_rows(own, (int32_t)n, w.walked);
        view_columns(table, trees->level_ranks + t * trees->n_levels, w.walked, n_walked,
                     w.recoded, w.view);
        prepare_steps(&w, nodes, trees->starts[t + 1] - trees->starts[t]);
        if (w.exits) trace_chain(&w);
        walk_tree(&w, nodes, n_walked, response, own, leaves + t * n,
                  donors ? rises + t * d : NULL);
    }
    release(&scratch);
    return scratch.failed ? NO_MEMORY : w.watch.stopped ? STOPPED : DONE;
}

void add_votes(const struct trees *trees, const int32_t *leaves, int32_t n_rows,
               int32_t n_classes, double *totals, double *votes) {
    for (int32_t t = 0; t < trees->count; t++, leaves += n_rows) {
        const struct node *nodes = trees->nodes + trees->starts[t];
        for (int32_t start = 0; start < n_rows; start += BLOCK) {
            int32_t rows[BLOCK], size = 0;
            for (int32_t row = start; row < n_rows && row < start + BLOCK; row++) {
                rows[size] = row;
                size += leaves[row] >= 0;
            }
            for (int32_t i = 0; i < size; i++) {
                int64_t row = rows[i];
                struct node leaf = nodes[leaves[row]];
                votes[row] += leaf.vote;
                if (!n_classes)
                    totals[row] += leaf.vote * leaf.value;
                else if (!leaf.n_shares)
                    totals[row * n_classes + (int32_t)leaf.value] += leaf.vote;
                else
                    for (int32_t k = leaf.next; k < leaf.next + leaf.n_shares; k++)
                        totals[row * n_classes + nodes[k].next] +=
                            leaf.vote * nodes[k].value;
            }
        }
    }
}
