/* Split a chain of nodes, in a table with columns that are mostly zeros. */
#ifndef FKRFE_CHAINS_H
#define FKRFE_CHAINS_H

#include "nodes.h"

/* Find the best cut among the candidates that are mostly zeros, and list the others. */
static struct peel find_peel(struct workspace *w, struct indexed node, struct split *whose,
                             struct candidates *others) {
    struct candidates all = draw_candidates(w);
    struct peel best = {.gain = -1};
    for (int32_t turn = 0; turn < all.count; turn++) {
        int32_t j = all.columns[turn], missing_right = all.missing_right[turn];
        if (!w->table.columns[j].zero_rank) {
            w->turns[others->count] = turn;
            others->columns[others->count] = j;
            others->missing_right[others->count++] = missing_right;
            continue;
        }
        int32_t before = best.gain;
        peel_column(&w->table, j, missing_right, node, &w->peeling, &best);
        if (best.gain > before) *whose = (struct split){best.gain, turn, j, missing_right};
        if (must_stop(&w->watch, 1 + w->table.columns[j].n_stored / 8)) break;
    }
    return best;
}

/* Split a summarised node, and go on with the rest for as long as rows peel off it. */
static struct pending *peel_node(struct workspace *w, struct pending at,
                                 struct pending *top) {
    struct summary *s = &w->summary;
    struct indexed node = {w->rows[at.side] + at.start, at.size, w->positions, s};
    index_rows(node);
    for (int is_fresh = 1;; is_fresh = 0) {
        struct candidates others = w->unstored;
        struct split own = {.gain = -1}, split = own;
        struct peel peel = find_peel(w, node, &own, &others);
        /* A new summary has another scale, so the peel's gain is measured again. */
        if (others.count && !is_fresh && summarise(w, sample_of(w, at)) &&
            peel.gain >= 0) {
            peel.gain = -1;
            peel_column(&w->table, own.column, own.missing_right, node, &w->peeling,
                        &peel);
        }
        if (others.count)
            split = find_split(w, others, sample_of(w, at), w->rows[!at.side] + at.start);
        if (split.gain > peel.gain || (split.gain == peel.gain && split.gain >= 0 &&
                                       w->turns[split.turn] < own.turn))
            return part(w, at, split, top);
        if (peel.gain < 0 || w->watch.stopped) {
            summarise(w, sample_of(w, at));
            close_node(w, at.node, sample_of(w, at));
            return top;
        }

        int32_t weight = s->weight, left = w->n_nodes, right = peel.are_right;
        int saw_missing = has_missing_rows(&w->table, own.column, node);
        peel_off(node, peel);
        int32_t on_left = right ? s->weight : weight - s->weight;
        open_node(w, at.node, own.column, right ? peel.next_rank : peel.last_rank,
                  right ? peel.last_rank : peel.next_rank,
                  saw_missing ? own.missing_right : 2 * on_left < weight);
        at.node = left + !right, node.size = at.size -= peel.count;
        *top++ = (struct pending){left + right, at.side, at.start + at.size, peel.count};
        if (at.size < w->least_peeled ||
            !still_holds(s, at.size, w->growth.min_split, w->response.weights != NULL)) {
            *top++ = at;
            return top;
        }
    }
}

#endif
