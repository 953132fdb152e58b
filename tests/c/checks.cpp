// The C API as a C++ program calls it. Expected values are worked out by hand. The argument is a FluxwarpBackend.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <thread>
#include <vector>

#include "fluxwarp.h"

static int failures = 0;

#define EXPECT(condition) \
    ((condition) || (std::printf("line %d: %s\n  %s\n", __LINE__, #condition, fluxwarp_error_message()), ++failures))
#define WORKS(call) EXPECT((call) == FLUXWARP_STATUS_OK && !*fluxwarp_error_message())
#define FAILS(call, cause, words) EXPECT((call) == FLUXWARP_STATUS_##cause && mentions(fluxwarp_error_message(), words))

static bool mentions(const std::string &text, const char *words) { return text.find(words) != std::string::npos; }

template <class T> static bool close(const std::vector<T> &found, const std::vector<double> &right) {
    return std::equal(found.begin(), found.end(), right.begin(), right.end(), [](double one, double other) {
        return std::isnan(other) ? std::isnan(one) : std::fabs(one - other) <= 1e-6 * std::fabs(other);
    });
}

static FluxwarpImage image(void *data, FluxwarpSampleType type, FluxwarpSize size, size_t channels = 1) {
    FluxwarpImage made = {};
    made.data = data, made.sample_type = type, made.size = size, made.channels = channels;
    return made;
}

static FluxwarpFrames between(FluxwarpImage source, FluxwarpImage target) {
    FluxwarpFrames made = {};
    made.source = source, made.target = target;
    return made;
}

static const FluxwarpSize SOURCE = {4, 2}, TARGET = {3, 2};
static const FluxwarpDirection FORWARD = FLUXWARP_DIRECTION_FORWARD, BACKWARD = FLUXWARP_DIRECTION_BACKWARD;
// Each pair of pixels in a row lands in one, and none in the third column.
static const double HALVING[9] = {0.5, 0, 0, 0, 1, 0, 0, 0, 1};
static const std::vector<double> HALVED = {3, 12, 0, 48, 96, 0};
static FluxwarpOptions options = {};
static FluxwarpGeometry *halving;

template <class T> static void warps_as(FluxwarpSampleType type, const FluxwarpGeometry *geometry) {
    std::vector<T> source = {1, 2, 4, 8, 16, 32, 64, 32};
    std::vector<float> target(6, -7);
    const FluxwarpFrames frames = between(image(source.data(), type, SOURCE), image(target.data(), FLUXWARP_SAMPLE_TYPE_F32, TARGET));
    WORKS(fluxwarp_warp_once(geometry, &options, &frames));
    EXPECT(close(target, HALVED));
}

static void every_geometry_and_type() {
    warps_as<float>(FLUXWARP_SAMPLE_TYPE_F32, halving), warps_as<double>(FLUXWARP_SAMPLE_TYPE_F64, halving);
    warps_as<uint8_t>(FLUXWARP_SAMPLE_TYPE_U8, halving), warps_as<int8_t>(FLUXWARP_SAMPLE_TYPE_I8, halving);
    warps_as<uint16_t>(FLUXWARP_SAMPLE_TYPE_U16, halving), warps_as<int16_t>(FLUXWARP_SAMPLE_TYPE_I16, halving);
    warps_as<uint32_t>(FLUXWARP_SAMPLE_TYPE_U32, halving), warps_as<int32_t>(FLUXWARP_SAMPLE_TYPE_I32, halving);
    for (const FluxwarpDirection direction : {FORWARD, BACKWARD}) {
        double scale = direction == FORWARD ? 0.5 : 2.0;
        const FluxwarpSize mapped = direction == FORWARD ? SOURCE : TARGET;
        const double matrix[9] = {scale, 0, 0, 0, 1, 0, 0, 0, 1};
        std::vector<double> corners;
        for (size_t y = 0; y <= mapped.height; y++) {
            for (size_t x = 0; x <= mapped.width; x++) corners.insert(corners.end(), {scale * double(x), double(y)});
        }
        const auto stretch = [](void *factor, double *x, double *, size_t count) {
            for (size_t point = 0; point < count; point++) x[point] *= *static_cast<double *>(factor);
        };
        FluxwarpGeometry *all[3];
        WORKS(fluxwarp_geometry_from_matrix(matrix, direction, SOURCE, TARGET, &all[0]));
        WORKS(fluxwarp_geometry_from_mesh(corners.data(), corners.size(), direction, SOURCE, TARGET, &all[1]));
        WORKS(fluxwarp_geometry_from_callback(stretch, &scale, direction, SOURCE, TARGET, &all[2]));
        std::fill(corners.begin(), corners.end(), NAN);
        for (FluxwarpGeometry *geometry : all) warps_as<float>(FLUXWARP_SAMPLE_TYPE_F32, geometry), fluxwarp_geometry_free(geometry);
    }
}

static void strides_masks_and_fills() {
    // Two interleaved channels, in padded rows that run from the bottom up.
    std::vector<int16_t> source = {16, -1, 32, -2, 64, -3, 32, -4, 999, 1, -5, 2, -6, 4, -7, 8, -8, 999};
    std::vector<uint8_t> mask = {0, 1, 0, 0, 0, 0, 9, 9};
    // Each pixel's value lies beside its coverage, in two planes.
    std::vector<double> results(24, -7);
    FluxwarpFrames frames = between(image(&source[9], FLUXWARP_SAMPLE_TYPE_I16, SOURCE, 2), image(&results[0], FLUXWARP_SAMPLE_TYPE_F64, TARGET, 2));
    frames.source.row_stride = -18;
    frames.mask = image(mask.data(), FLUXWARP_SAMPLE_TYPE_U8, SOURCE);
    frames.target.pixel_stride = 16, frames.target.channel_stride = 96;
    frames.coverage = frames.target, frames.coverage.data = &results[1];
    FluxwarpOptions mean = options;
    mean.weighting = FLUXWARP_WEIGHTING_MEAN;
    FluxwarpWarp *warp;
    WORKS(fluxwarp_warp_new(halving, &mean, &warp));
    for (const double empty : {double(NAN), 5.0}) {
        frames.fill = std::isnan(empty) ? nullptr : &empty;
        WORKS(std::isnan(empty) ? fluxwarp_warp_once(halving, &mean, &frames) : fluxwarp_warp_apply(warp, &frames));
        EXPECT(close(results, {1, 0.5, 6, 1, empty, 0, 24, 1, empty, 0, empty, 0, -5, 0.5, -7.5, 1, empty, 0, -1.5, 1, empty, 0, empty, 0}));
    }
    fluxwarp_warp_free(warp);

    // The source and the target lie side by side in the same rows.
    std::vector<float> rows = {1, 2, 4, 8, -7, -7, -7, 16, 32, 64, 32, -7, -7, -7};
    frames = between(image(&rows[0], FLUXWARP_SAMPLE_TYPE_F32, SOURCE), image(&rows[4], FLUXWARP_SAMPLE_TYPE_F32, TARGET));
    frames.source.row_stride = frames.target.row_stride = 28;
    WORKS(fluxwarp_warp_once(halving, &options, &frames));
    EXPECT(close(rows, {1, 2, 4, 8, 3, 12, 0, 16, 32, 64, 32, 48, 96, 0}));
    frames.target.data = &rows[3];
    FAILS(fluxwarp_warp_once(halving, &options, &frames), INVALID_INPUT, "the target overlaps the source");
}

static void stored_weights_on_several_threads() {
    FluxwarpOptions narrow = options;
    narrow.precision = FLUXWARP_PRECISION_F32;
    FluxwarpWarp *warp;
    WORKS(fluxwarp_warp_new(halving, &narrow, &warp));
    WORKS(fluxwarp_warp_save(warp, "h\xc3\xa4lfte.npz"));
    FAILS(fluxwarp_warp_save(warp, "absent/weights.npz"), IO, "absent");
    FAILS(fluxwarp_warp_save(warp, nullptr), INVALID_INPUT, "`path` is a null pointer");
    fluxwarp_warp_free(warp);
    WORKS(fluxwarp_warp_load("h\xc3\xa4lfte.npz", &warp));
    FluxwarpSize source, target;
    WORKS(fluxwarp_warp_sizes(warp, &source, &target));
    EXPECT(source.width == 4 && source.height == 2 && target.width == 3 && target.height == 2);
    FAILS(fluxwarp_warp_sizes(warp, &source, nullptr), INVALID_INPUT, "`target` is a null pointer");

    std::vector<float> values = {1, 2, 4, 8, 16, 32, 64, 32}, results[4];
    std::vector<std::thread> threads;
    for (auto &result : results) {
        threads.emplace_back([&] {
            result.resize(6);
            const auto frames = between(image(values.data(), FLUXWARP_SAMPLE_TYPE_F32, SOURCE), image(result.data(), FLUXWARP_SAMPLE_TYPE_F32, TARGET));
            fluxwarp_warp_apply(warp, &frames);
        });
    }
    for (auto &thread : threads) thread.join();
    for (const auto &result : results) EXPECT(close(result, HALVED));
    // Each thread has its own message.
    EXPECT(mentions(fluxwarp_error_message(), "`target`"));
    fluxwarp_warp_free(warp);

    FAILS(fluxwarp_warp_load("absent.npz", &warp), IO, "absent.npz");
    EXPECT(warp == nullptr);
    std::FILE *file = std::fopen("text.npz", "w");
    std::fputs("no weights", file), std::fclose(file);
    FAILS(fluxwarp_warp_load("text.npz", &warp), BAD_FILE, "text.npz");
}

static void a_profile_and_a_warning() {
    // Within a ramp, a smooth pixel's halves differ, and a flat one's do not.
    std::vector<float> ramp = {0, 8, 16, 24, 32}, halves(10);
    const double doubling[9] = {2, 0, 0, 0, 1, 0, 0, 0, 1};
    const auto frames = between(image(ramp.data(), FLUXWARP_SAMPLE_TYPE_F32, {5, 1}), image(halves.data(), FLUXWARP_SAMPLE_TYPE_F32, {10, 1}));
    FluxwarpOptions smooth = options;
    smooth.profile = FLUXWARP_PROFILE_SMOOTH;
    FluxwarpGeometry *geometry;
    WORKS(fluxwarp_geometry_from_matrix(doubling, FORWARD, {5, 1}, {10, 1}, &geometry));
    WORKS(fluxwarp_warp_once(geometry, &smooth, &frames));
    EXPECT(close(std::vector<float>(&halves[4], &halves[6]), {7, 9}) && !*fluxwarp_warnings());
    fluxwarp_geometry_free(geometry);

    const auto tear = [](void *, double *x, double *, size_t count) {
        for (size_t point = 0; point < count; point++) x[point] = x[point] > 4.5 ? NAN : x[point];
    };
    WORKS(fluxwarp_geometry_from_callback(tear, nullptr, FORWARD, {5, 1}, {10, 1}, &geometry));
    WORKS(fluxwarp_warp_once(geometry, nullptr, &frames));
    EXPECT(close(halves, {0, 8, 16, 24, 0, 0, 0, 0, 0, 0}) && mentions(fluxwarp_warnings(), "1 "));
    fluxwarp_geometry_free(geometry);
}

static void bad_geometries() {
    FluxwarpGeometry *made = halving;
    const double broken[9] = {1, 0, NAN, 0, 1, 0, 0, 0, 1};
    FAILS(fluxwarp_geometry_from_matrix(nullptr, FORWARD, SOURCE, TARGET, &made), INVALID_INPUT, "`matrix` is a null pointer");
    EXPECT(made == nullptr);
    FAILS(fluxwarp_geometry_from_matrix(HALVING, FORWARD, SOURCE, TARGET, nullptr), INVALID_INPUT, "`geometry` is a null");
    FAILS(fluxwarp_geometry_from_matrix(broken, FORWARD, SOURCE, TARGET, &made), BAD_TRANSFORM, "entry 3");
    FAILS(fluxwarp_geometry_from_matrix(HALVING, 2, SOURCE, TARGET, &made), INVALID_INPUT, "the direction is 2");
    FAILS(fluxwarp_geometry_from_matrix(HALVING, FORWARD, {0, 2}, TARGET, &made), BAD_GRID, "0x2");
    FAILS(fluxwarp_geometry_from_matrix(HALVING, FORWARD, SOURCE, {SIZE_MAX, SIZE_MAX}, &made), LIMIT_EXCEEDED, "target");
    FAILS(fluxwarp_geometry_from_mesh(nullptr, 30, FORWARD, SOURCE, TARGET, &made), INVALID_INPUT, "`corners` is a null");
    FAILS(fluxwarp_geometry_from_mesh(HALVING, 9, FORWARD, SOURCE, TARGET, &made), SHAPE_MISMATCH, "30 doubles");
    FAILS(fluxwarp_geometry_from_mesh(HALVING, 9, FORWARD, {SIZE_MAX, SIZE_MAX}, TARGET, &made), SHAPE_MISMATCH, "`count` is 9");
    FAILS(fluxwarp_geometry_from_callback(nullptr, nullptr, FORWARD, SOURCE, TARGET, &made), INVALID_INPUT, "`callback`");
    fluxwarp_geometry_free(nullptr), fluxwarp_warp_free(nullptr);
    EXPECT(std::string(fluxwarp_status_name(FLUXWARP_STATUS_BAD_GRID)) == "bad-grid" && mentions(fluxwarp_status_name(99), "unknown"));
}

static void bad_frames() {
    std::vector<float> source(16), target(12, -7), other(12);
    const auto good = between(image(source.data(), FLUXWARP_SAMPLE_TYPE_F32, SOURCE), image(target.data(), FLUXWARP_SAMPLE_TYPE_F32, TARGET));
    FluxwarpFrames frames;
#define REFUSES(change, cause, words) \
    (frames = good, (change), FAILS(fluxwarp_warp_once(halving, &options, &frames), cause, words))
    REFUSES(frames.source.data = nullptr, INVALID_INPUT, "`source.data` is a null pointer");
    REFUSES(frames.target.data = nullptr, INVALID_INPUT, "`target.data` is a null pointer");
    REFUSES(frames.source.data = reinterpret_cast<char *>(source.data()) + 1, INVALID_INPUT, "not aligned to 4");
    REFUSES(frames.source.sample_type = 8, INVALID_INPUT, "the source's type is 8");
    REFUSES(frames.target.sample_type = FLUXWARP_SAMPLE_TYPE_U8, UNSUPPORTED, "F32 or F64");
    REFUSES(frames.source.size = TARGET, SHAPE_MISMATCH, "3x2");
    REFUSES(frames.target.size = SOURCE, SHAPE_MISMATCH, "4x2");
    REFUSES(frames.target.size.width = 0, BAD_GRID, "in the target");
    REFUSES(frames.target.channels = 2, SHAPE_MISMATCH, "1 plane");
    REFUSES(frames.source.channels = SIZE_MAX, INVALID_INPUT, "cannot fit in memory (in the source)");
    REFUSES(frames.source.row_stride = PTRDIFF_MIN, INVALID_INPUT, "cannot fit in memory");
    REFUSES(frames.source.row_stride = 18, INVALID_INPUT, "multiples of a sample's 4");
    REFUSES(frames.target.row_stride = 4, INVALID_INPUT, "share a sample");
    REFUSES(frames.mask = image(other.data(), FLUXWARP_SAMPLE_TYPE_U8, TARGET), SHAPE_MISMATCH, "mask");
    REFUSES(frames.coverage = image(other.data(), FLUXWARP_SAMPLE_TYPE_F64, TARGET), INVALID_INPUT, "the coverage is F64");
    REFUSES(frames.coverage = frames.target, INVALID_INPUT, "the target overlaps the coverage");
    EXPECT(close(target, std::vector<double>(12, -7)));

    FluxwarpOptions odd = options;
    odd.weighting = 4;
    FluxwarpWarp *warp;
    FAILS(fluxwarp_warp_once(halving, &odd, &good), INVALID_INPUT, "the weighting is 4");
    FAILS(fluxwarp_warp_once(nullptr, &options, &good), INVALID_INPUT, "`geometry` is a null pointer");
    FAILS(fluxwarp_warp_once(halving, &options, nullptr), INVALID_INPUT, "`frames` is a null pointer");
    FAILS(fluxwarp_warp_new(nullptr, &options, &warp), INVALID_INPUT, "`geometry` is a null pointer");
    FAILS(fluxwarp_warp_new(halving, &options, nullptr), INVALID_INPUT, "`warp` is a null pointer");
    FAILS(fluxwarp_warp_apply(nullptr, &good), INVALID_INPUT, "`warp` is a null pointer");
}

int main(int, char **arguments) {
    options.backend = uint32_t(std::atoi(arguments[1]));
    WORKS(fluxwarp_geometry_from_matrix(HALVING, FORWARD, SOURCE, TARGET, &halving));
    every_geometry_and_type();
    strides_masks_and_fills();
    stored_weights_on_several_threads();
    a_profile_and_a_warning();
    bad_geometries();
    bad_frames();
    fluxwarp_geometry_free(halving);
    std::printf("fluxwarp %s: %d failures\n", fluxwarp_version(), failures);
    return failures != 0;
}
