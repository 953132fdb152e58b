// Corrects a detector's distortion from C: once, and then through weights that are saved and loaded again.
//
//     detector WEIGHTS.npz [gpu]

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fluxwarp.h"

// The camera pads each row of 16-bit counts.
enum { WIDTH = 200, HEIGHT = 150, ROW_LENGTH = 208 };

static uint16_t counts[HEIGHT][ROW_LENGTH];
static uint8_t is_bad[HEIGHT][WIDTH];
static float corrected[HEIGHT][WIDTH];

static void check(FluxwarpStatus status) {
    if (status != FLUXWARP_STATUS_OK) {
        fprintf(stderr, "error (%s): %s\n", fluxwarp_status_name(status), fluxwarp_error_message());
        exit(1);
    }
    if (*fluxwarp_warnings()) {
        fprintf(stderr, "warning: %s\n", fluxwarp_warnings());
    }
}

// Draws each point towards the middle, and the more so the further out it is.
static void undistort(void *context, double *x, double *y, size_t count) {
    const double strength = *(const double *)context;
    for (size_t point = 0; point < count; point++) {
        const double right = x[point] - WIDTH / 2.0, down = y[point] - HEIGHT / 2.0;
        const double scale = 1.0 - strength * (right * right + down * down);
        x[point] = WIDTH / 2.0 + scale * right;
        y[point] = HEIGHT / 2.0 + scale * down;
    }
}

// Prints the counts in the corrected frame, and returns whether they are those of the good pixels.
static int keeps_counts(const char *name, double wanted) {
    double found = 0.0;
    for (int y = 0; y < HEIGHT; y++) {
        for (int x = 0; x < WIDTH; x++) {
            found += corrected[y][x];
        }
    }
    memset(corrected, 0, sizeof corrected);
    printf("%s: %.0f counts of %.0f\n", name, found, wanted);
    return fabs(found - wanted) < 1e-6 * wanted;
}

int main(int argc, char **argv) {
    if (argc < 2) {
        fprintf(stderr, "usage: detector WEIGHTS.npz [gpu]\n");
        return 2;
    }
    double good_counts = 0.0;
    for (int y = 0; y < HEIGHT; y++) {
        for (int x = 0; x < WIDTH; x++) {
            // A gap between two modules reads as saturated.
            is_bad[y][x] = x >= 98 && x < 102;
            counts[y][x] = is_bad[y][x] ? 65535 : (uint16_t)(10 + (x * 7 + y * 13) % 50);
            good_counts += is_bad[y][x] ? 0 : counts[y][x];
        }
    }

    const FluxwarpSize size = {WIDTH, HEIGHT};
    const FluxwarpFrames frames = {
        .source = {.data = counts, .sample_type = FLUXWARP_SAMPLE_TYPE_U16, .size = size, .row_stride = sizeof counts[0]},
        .mask = {.data = is_bad, .sample_type = FLUXWARP_SAMPLE_TYPE_U8, .size = size},
        .target = {.data = corrected, .sample_type = FLUXWARP_SAMPLE_TYPE_F32, .size = size},
    };
    const int on_gpu = argc > 2 && strcmp(argv[2], "gpu") == 0;
    const FluxwarpOptions options = {.backend = on_gpu ? FLUXWARP_BACKEND_GPU : FLUXWARP_BACKEND_CPU};
    double strength = 5e-6;
    FluxwarpGeometry *geometry;
    check(fluxwarp_geometry_from_callback(undistort, &strength, FLUXWARP_DIRECTION_FORWARD, size, size, &geometry));

    check(fluxwarp_warp_once(geometry, &options, &frames));
    int is_right = keeps_counts("one shot", good_counts);

    FluxwarpWarp *warp;
    check(fluxwarp_warp_new(geometry, &options, &warp));
    fluxwarp_geometry_free(geometry);
    check(fluxwarp_warp_save(warp, argv[1]));
    fluxwarp_warp_free(warp);

    check(fluxwarp_warp_load(argv[1], &warp));
    check(fluxwarp_warp_apply(warp, &frames));
    fluxwarp_warp_free(warp);
    is_right &= keeps_counts("stored", good_counts);
    return is_right ? 0 : 1;
}
