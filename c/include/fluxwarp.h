/* fluxwarp: exact, flux-conserving image warping. docs/c.md is the manual.
 *
 * Pixel (x, y) is column x and row y, and covers [x, x+1) x [y, y+1). Zero is the default of every field of a struct.
 * Later releases add functions and enum values, but change no struct, so a program need not be compiled again. */

#ifndef FLUXWARP_H
#define FLUXWARP_H

/* Generated from c/src. To bring it up to date: FLUXWARP_WRITE_HEADER=1 cargo test --workspace header */

#include <stddef.h>
#include <stdint.h>

// Whether a call worked, and if not, why. `fluxwarp_error_message` says more.
typedef enum FluxwarpStatus {
  // The call worked.
  FLUXWARP_STATUS_OK = 0,
  // An argument is null, or makes no sense in a way that is not listed below.
  FLUXWARP_STATUS_INVALID_INPUT = 1,
  // Images or grids that have to match do not.
  FLUXWARP_STATUS_SHAPE_MISMATCH = 2,
  // The input is valid, but uses something that is not implemented.
  FLUXWARP_STATUS_UNSUPPORTED = 3,
  // A matrix or a mesh does not describe a map.
  FLUXWARP_STATUS_BAD_TRANSFORM = 4,
  // A matrix has no inverse.
  FLUXWARP_STATUS_SINGULAR_MATRIX = 5,
  // A size does not describe a grid.
  FLUXWARP_STATUS_BAD_GRID = 6,
  // Values or weights are too large or too small for the precision.
  FLUXWARP_STATUS_OUT_OF_RANGE = 7,
  // Mapped pixels pile up, or reach absurdly far, as when a transform has the wrong units.
  FLUXWARP_STATUS_WILD_MESH = 8,
  // The matrix cannot be stored, though `fluxwarp_warp_once` would do the work.
  FLUXWARP_STATUS_MATRIX_TOO_LARGE = 9,
  // Any other documented limit was passed.
  FLUXWARP_STATUS_LIMIT_EXCEEDED = 10,
  // The host refused an allocation.
  FLUXWARP_STATUS_OUT_OF_MEMORY = 11,
  // The operating system could not read or write a file.
  FLUXWARP_STATUS_IO = 12,
  // A file is damaged, or holds no weights.
  FLUXWARP_STATUS_BAD_FILE = 13,
  // There is no GPU, or it could not do the work.
  FLUXWARP_STATUS_GPU = 14,
  // A fault in fluxwarp itself. Please report it.
  FLUXWARP_STATUS_INTERNAL = 15,
} FluxwarpStatus;

// What computes the overlaps.
typedef enum FluxwarpBackend {
  // The library's choice, as `auto` is in the command.
  FLUXWARP_BACKEND_AUTO = 0,
  // The CPU, on as many threads as it has cores, or as the variable RAYON_NUM_THREADS says.
  FLUXWARP_BACKEND_CPU = 1,
  // The best adapter, or the one that the variable WGPU_ADAPTER_NAME names. The call fails if there is none.
  FLUXWARP_BACKEND_GPU = 2,
  // The published algorithm, unoptimised, for checking the others.
  FLUXWARP_BACKEND_REFERENCE = 3,
} FluxwarpBackend;

// Which way a transform maps.
typedef enum FluxwarpDirection {
  // From the source to the target.
  FLUXWARP_DIRECTION_FORWARD = 0,
  // From the target to the source, as OpenCV's `remap` does.
  FLUXWARP_DIRECTION_BACKWARD = 1,
} FluxwarpDirection;

// The width of a stored warp's weights.
typedef enum FluxwarpPrecision {
  // `double`.
  FLUXWARP_PRECISION_F64 = 0,
  // `float`.
  FLUXWARP_PRECISION_F32 = 1,
} FluxwarpPrecision;

// How light lies within a source pixel.
typedef enum FluxwarpProfile {
  // Evenly.
  FLUXWARP_PROFILE_FLAT = 0,
  // As a quadratic that is fitted to its neighbours, which is sharper, but rings beside hard edges.
  FLUXWARP_PROFILE_SMOOTH = 1,
  // The same, but flattened wherever it would dip below 0.
  FLUXWARP_PROFILE_POSITIVE = 2,
} FluxwarpProfile;

// How one sample of an image is stored.
typedef enum FluxwarpSampleType {
  FLUXWARP_SAMPLE_TYPE_F32 = 0,
  FLUXWARP_SAMPLE_TYPE_F64 = 1,
  FLUXWARP_SAMPLE_TYPE_U8 = 2,
  FLUXWARP_SAMPLE_TYPE_U16 = 3,
  FLUXWARP_SAMPLE_TYPE_U32 = 4,
  FLUXWARP_SAMPLE_TYPE_I8 = 5,
  FLUXWARP_SAMPLE_TYPE_I16 = 6,
  FLUXWARP_SAMPLE_TYPE_I32 = 7,
} FluxwarpSampleType;

// What a warp keeps.
typedef enum FluxwarpWeighting {
  // The sum; for counts.
  FLUXWARP_WEIGHTING_FLUX = 0,
  // The sum, with half of a pixel's value in each of its two triangles.
  FLUXWARP_WEIGHTING_HEMIPIXEL = 1,
  // The level, which fades where coverage falls.
  FLUXWARP_WEIGHTING_VALUE = 2,
  // The level, up to the rim; for surface brightness.
  FLUXWARP_WEIGHTING_MEAN = 3,
} FluxwarpWeighting;

// A transform between two grids of pixels. Several threads may use one at once.
typedef struct FluxwarpGeometry FluxwarpGeometry;

// The matrix of a geometry, for warping many images. Several threads may apply one at once.
typedef struct FluxwarpWarp FluxwarpWarp;

// The columns and rows of an image.
typedef struct FluxwarpSize {
  size_t width;
  size_t height;
} FluxwarpSize;

// Maps `count` points in place. It gives NaN for a point that has no image. It is called from several threads at once,
// and must return: it may neither throw nor `longjmp`.
typedef void (*FluxwarpCallback)(void *context, double *x, double *y, size_t count);

// How a warp is computed. A null pointer stands for the defaults.
typedef struct FluxwarpOptions {
  // A `FluxwarpWeighting`.
  uint32_t weighting;
  // A `FluxwarpBackend`.
  uint32_t backend;
  // A `FluxwarpProfile`.
  uint32_t profile;
  // A `FluxwarpPrecision`.
  uint32_t precision;
} FluxwarpOptions;

// An image that is read or written where it lies. Strides are in bytes, and may be negative.
typedef struct FluxwarpImage {
  // The first channel of pixel (0, 0). Null means that there is no such image. A source or a mask is only read.
  void *data;
  // A `FluxwarpSampleType`.
  uint32_t sample_type;
  // The size of each channel.
  struct FluxwarpSize size;
  // The number of channels, or of frames in a stack; 0 means 1.
  size_t channels;
  // From a pixel to the one on its right; 0 means a sample, or all the channels if they lie side by side.
  ptrdiff_t pixel_stride;
  // From a pixel to the one below it; 0 means the width times the pixel stride.
  ptrdiff_t row_stride;
  // From one channel of a pixel to the next; 0 means that they lie side by side.
  ptrdiff_t channel_stride;
} FluxwarpImage;

// What one call reads and writes. No image that is written may share a byte with another.
typedef struct FluxwarpFrames {
  // Of any type. NaN and infinity mark missing pixels.
  struct FluxwarpImage source;
  // Optional, and of any type: not 0 where a source pixel is bad. It has one channel, or as many as the source.
  struct FluxwarpImage mask;
  // F32 or F64, with as many channels as the source.
  struct FluxwarpImage target;
  // Optional: the fraction of each target pixel that valid source pixels cover. It has the target's type and channels.
  struct FluxwarpImage coverage;
  // Optional: the value of pixels that nothing reaches. Without it, they are NaN under MEAN, and else 0.
  const double *fill;
} FluxwarpFrames;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The library's version, such as "0.3.0".
const char *fluxwarp_version(void);

// A geometry from a homography: nine numbers, row by row. An affine map ends in 0, 0, 1. `direction` is a
// `FluxwarpDirection`. If the call fails, `*geometry` becomes null.
enum FluxwarpStatus fluxwarp_geometry_from_matrix(const double *matrix,
                                                  uint32_t direction,
                                                  struct FluxwarpSize source,
                                                  struct FluxwarpSize target,
                                                  struct FluxwarpGeometry **geometry);

// A geometry from where each pixel corner of the mapped grid goes: (height + 1) x (width + 1) pairs (x, y), row by
// row. `count` is the number of doubles, which are copied.
enum FluxwarpStatus fluxwarp_geometry_from_mesh(const double *corners,
                                                size_t count,
                                                uint32_t direction,
                                                struct FluxwarpSize source,
                                                struct FluxwarpSize target,
                                                struct FluxwarpGeometry **geometry);

// A geometry from a function. `context` is handed to it, and must stay valid until the geometry is freed.
enum FluxwarpStatus fluxwarp_geometry_from_callback(FluxwarpCallback callback,
                                                    void *context,
                                                    uint32_t direction,
                                                    struct FluxwarpSize source,
                                                    struct FluxwarpSize target,
                                                    struct FluxwarpGeometry **geometry);

// Frees a geometry, unless it is null. Warps that were made from it stay valid.
void fluxwarp_geometry_free(struct FluxwarpGeometry *geometry);

// What went wrong in this thread's last call that returned a status, in UTF-8; "" if nothing did. The text lasts until
// the thread's next such call.
const char *fluxwarp_error_message(void);

// The warnings of that same call, one to a line; "" if it had none. They tell of folded or unmapped pixels, for example.
const char *fluxwarp_warnings(void);

// The name that a `FluxwarpStatus` has in the command's JSON and in Python, such as "shape-mismatch".
const char *fluxwarp_status_name(uint32_t status);

// Warps images without storing a matrix.
enum FluxwarpStatus fluxwarp_warp_once(const struct FluxwarpGeometry *geometry,
                                       const struct FluxwarpOptions *options,
                                       const struct FluxwarpFrames *frames);

// Builds the matrix of a geometry. If the call fails, `*warp` becomes null.
enum FluxwarpStatus fluxwarp_warp_new(const struct FluxwarpGeometry *geometry,
                                      const struct FluxwarpOptions *options,
                                      struct FluxwarpWarp **warp);

// Multiplies images by the matrix, on the CPU.
enum FluxwarpStatus fluxwarp_warp_apply(const struct FluxwarpWarp *warp, const struct FluxwarpFrames *frames);

// Gives the sizes of the images that a warp reads and writes.
enum FluxwarpStatus fluxwarp_warp_sizes(const struct FluxwarpWarp *warp,
                                        struct FluxwarpSize *source,
                                        struct FluxwarpSize *target);

// Writes a weights file, which the command, Python and SciPy open too. It replaces any file of that name. On Windows,
// the path is in UTF-8.
enum FluxwarpStatus fluxwarp_warp_save(const struct FluxwarpWarp *warp, const char *path);

// Reads a weights file. If the call fails, `*warp` becomes null.
enum FluxwarpStatus fluxwarp_warp_load(const char *path, struct FluxwarpWarp **warp);

// Frees a warp, unless it is null.
void fluxwarp_warp_free(struct FluxwarpWarp *warp);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* FLUXWARP_H */
