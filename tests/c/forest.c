/* Print a digest of trees grown on awkward data, for .ci/emulate. */
#include <stdio.h>

#include "forest/grow.c"

enum { D = 19, N_LEVELS = 7, N_TREES = 2, MOST_ROWS = 3000 };

static uint64_t stream;

static int never_stop(void *context) { return context != NULL; }

/* The last column is unordered. The others have from 1 to `n_ranks` ranks. */
static struct table make_table(int32_t n, int32_t n_ranks) {
    static int32_t ranks[MOST_ROWS * D];
    static struct column columns[D];
    static double values[1 << 22];
    for (int32_t rank = 0; rank < n_ranks; rank++) values[rank] = rank * 0.1;
    for (int j = 0; j < D; j++) {
        int32_t top = j == D - 1 ? N_LEVELS : j % 2 || j > n_ranks ? n_ranks : j + 1;
        columns[j] = (struct column){0, top, j == D - 1, j % 3 == 0};
        for (int32_t i = 0; i < n; i++) {
            int missing = columns[j].has_missing && draw_below(&stream, 4) == 0;
            ranks[i * D + j] = missing ? 0 : 1 + draw_below(&stream, top);
        }
    }
    return (struct table){n, D, ranks, columns, values};
}

static void run(const struct table *table, int32_t n_classes, int weighted) {
    static double y[MOST_ROWS], weights[MOST_ROWS];
    static int32_t bags[N_TREES * MOST_ROWS], level_ranks[N_TREES * N_LEVELS];
    static struct node nodes[N_TREES * 2 * MOST_ROWS];
    int64_t starts[N_TREES + 1];
    int32_t n = table->n_rows;
    for (int32_t i = 0; i < n; i++) {
        y[i] = n_classes ? draw_below(&stream, n_classes)
                         : 1.0 / (1 + draw_below(&stream, n));
        weights[i] = 1.0 / (1 + draw_below(&stream, 100));
    }
    for (int t = 0; t < N_TREES; t++) draw_bag(1, t, n, bags + t * n);

    struct response response = {y, weighted ? weights : NULL, n_classes};
    struct growth growth = {1 + draw_below(&stream, D), n_classes ? 2 : 6, 1, 0};
    struct trees trees = {N_TREES, nodes, starts, level_ranks, N_LEVELS};
    struct watch watch = {.poll = never_stop};
    uint64_t digest =
        AT_LEVEL(grow_trees)(table, &response, &growth, bags, &trees, watch);
    for (size_t at = 0; at < starts[N_TREES] * sizeof *nodes; at++) {
        digest ^= ((const uint8_t *)nodes)[at];
        digest = draw_bits(&digest);
    }
    printf(" %d:%016llx", (int)starts[N_TREES], (unsigned long long)digest);
}

int main(void) {
    /* In the last case, rank and position overflow the keys of the largest nodes. */
    static const int32_t cases[][2] = {
        {4, 3}, {40, 40}, {300, 200}, {MOST_ROWS, 1 << 22}};
    static const int32_t class_counts[] = {0, 2, 3, 6};
    for (int k = 0; k < 4; k++) {
        struct table table = make_table(cases[k][0], cases[k][1]);
        for (int c = 0; c < 4; c++) run(&table, class_counts[c], (k + c) % 2);
        printf("\n");
    }
    return 0;
}
