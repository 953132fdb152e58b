//! One line for each released function, with its signature as it was released, and for each type.

use super::*;

const _: &[Backend] = Backend::ALL;
fn backend_name(a: Backend) -> &'static str { Backend::name(a) }
implements!(Backend: Clone + Debug + Default + Display + FromStr + Hash + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn backend_variants(a: &Backend) -> bool { matches!(a, Backend::Auto | Backend::Cpu | Backend::Gpu | Backend::Reference) }

implements!(Error: Debug + Display + std::error::Error + Send + Sync);
fn error_variants(a: &Error) -> bool { matches!(a, Error::InvalidInput(_) | Error::ShapeMismatch(_) | Error::Unsupported(_) | Error::LimitExceeded(_) | Error::OutOfMemory(_) | Error::Cancelled | Error::Io { path: _, source: _, .. } | Error::BadFile { path: _, reason: _, .. } | Error::Gpu { fault: _, detail: _, .. }) }

implements!(GpuFault: Clone + Debug + Display + std::error::Error + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn gpufault_variants(a: &GpuFault) -> bool { matches!(a, GpuFault::Unavailable | GpuFault::OutOfMemory | GpuFault::DeviceLost | GpuFault::Timeout | GpuFault::Incomplete | GpuFault::Rejected) }

const _: &[Precision] = Precision::ALL;
fn precision_name(a: Precision) -> &'static str { Precision::name(a) }
implements!(Precision: Clone + Debug + Default + Display + FromStr + Hash + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn precision_variants(a: &Precision) -> bool { matches!(a, Precision::F32 | Precision::F64) }

const _: &[Simd] = Simd::ALL;
fn simd_name(a: Simd) -> &'static str { Simd::name(a) }
fn simd_available() -> Vec<Simd> { Simd::available() }
implements!(Simd: Clone + Debug + Default + Display + FromStr + Hash + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn simd_variants(a: &Simd) -> bool { matches!(a, Simd::Auto | Simd::Baseline | Simd::Sse4 | Simd::Avx2 | Simd::Avx512) }

const _: &[Weighting] = Weighting::ALL;
fn weighting_name(a: Weighting) -> &'static str { Weighting::name(a) }
fn weighting_conserves_flux(a: Weighting) -> bool { Weighting::conserves_flux(a) }
implements!(Weighting: Clone + Debug + Default + Display + FromStr + Hash + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn weighting_variants(a: &Weighting) -> bool { matches!(a, Weighting::Flux | Weighting::Hemipixel | Weighting::Value | Weighting::Mean) }
fn triangle_intersection_area(a: [[f64; 2]; 3], b: [[f64; 2]; 3]) -> f64 { fluxwarp::triangle_intersection_area(a, b) }
fn warp<'a, T: Real>(a: impl Into<Input<'a, T>>, b: &Geometry<'_>, c: &Options) -> Result<Vec<T>> { fluxwarp::warp(a, b, c) }
fn warp_into<'a, T: Real>(a: impl Into<Input<'a, T>>, b: impl Into<Output<'a, T>>, c: &Geometry<'_>, d: &Options) -> Result<Report> { fluxwarp::warp_into(a, b, c, d) }

implements!(AdapterChoice: Clone + Debug + Default + FromStr + PartialEq + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn adapterchoice_variants(a: &AdapterChoice) -> bool { matches!(a, AdapterChoice::Best | AdapterChoice::Index(_) | AdapterChoice::Name(_) | AdapterChoice::Api(_)) }

const _: &[Kernel] = Kernel::ALL;
fn kernel_name(a: Kernel) -> &'static str { Kernel::name(a) }
implements!(Kernel: Clone + Debug + Default + Display + FromStr + Hash + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn kernel_variants(a: &Kernel) -> bool { matches!(a, Kernel::WholePixel | Kernel::HemipixelPairs) }
fn adapters() -> Vec<Adapter> { fluxwarp::gpu::adapters() }
async fn adapters_async() -> Vec<Adapter> { fluxwarp::gpu::adapters_async().await }

fn boundwarp_record<'s>(a: &'s BoundWarp, b: &mut CommandEncoder) -> Result<()> { BoundWarp::record(a, b) }
implements!(BoundWarp: Debug + Send + Sync);

fn devicewarp_apply_into<'a, 's>(a: &'s DeviceWarp, b: impl Into<Input<'a, f32>>, c: impl Into<Output<'a, f32>>) -> Result<()> { DeviceWarp::apply_into(a, b, c) }
fn devicewarp_apply_async<'s>(a: &'s DeviceWarp, b: Vec<f32>) -> impl Future<Output = Result<Vec<f32>>> + Send + use<> { DeviceWarp::apply_async(a, b) }
fn devicewarp_new(a: &Gpu, b: &Warp) -> Result<DeviceWarp> { DeviceWarp::new(a, b) }
fn devicewarp_bind<'s>(a: &'s DeviceWarp, b: &Frames) -> Result<BoundWarp> { DeviceWarp::bind(a, b) }
implements!(DeviceWarp: Clone + Debug + Send + Sync);

fn frames_buffers(a: &Buffer, b: &Buffer, c: Option<&Buffer>, d: usize) -> Frames { Frames::buffers(a, b, c, d) }
fn frames_textures(a: &TextureView, b: &TextureView, c: Option<&TextureView>) -> Frames { Frames::textures(a, b, c) }
fn frames_fill(a: Frames, b: f32) -> Frames { Frames::fill(a, b) }
implements!(Frames: Clone + Debug + Send + Sync);

fn gpu_from_device(a: Device, b: Queue) -> Result<Gpu> { Gpu::from_device(a, b) }
async fn gpu_open_async(a: &AdapterChoice) -> Result<Gpu> { Gpu::open_async(a).await }
fn gpu_open(a: &AdapterChoice) -> Result<Gpu> { Gpu::open(a) }
fn gpu_shared() -> Result<Gpu> { Gpu::shared() }
fn gpu_timeout(a: Gpu, b: Duration) -> Gpu { Gpu::timeout(a, b) }
fn gpu_device<'s>(a: &'s Gpu) -> &'s Device { Gpu::device(a) }
fn gpu_queue<'s>(a: &'s Gpu) -> &'s Queue { Gpu::queue(a) }
fn gpu_read_back<'s>(a: &'s Gpu, b: &Buffer) -> Result<Vec<f32>> { Gpu::read_back(a, b) }
implements!(Gpu: Clone + Debug + Send + Sync);

fn livewarp_new(a: &Gpu, b: Weighting) -> LiveWarp { LiveWarp::new(a, b) }
fn livewarp_record<'s>(a: &'s mut LiveWarp, b: &mut CommandEncoder, c: &Geometry<'_>, d: &Frames) -> Result<()> { LiveWarp::record(a, b, c, d) }
implements!(LiveWarp: Debug + Send + Sync);

implements!(Statistics: AddAssign + Clone + Debug + Default + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Statistics { submissions: u64, retries: u64, invocations: u64, triplets: u64, bytes_up: u64, bytes_down: u64, upload_time: Duration, kernel_time: Duration, readback_time: Duration, sort_time: Duration });

fn color_channels(a: Color) -> usize { Color::channels(a) }
fn color_has_alpha(a: Color) -> bool { Color::has_alpha(a) }
implements!(Color: Clone + Debug + Default + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn color_variants(a: &Color) -> bool { matches!(a, Color::Gray | Color::GrayAlpha | Color::Rgb | Color::Rgba) }

fn format_of(a: impl AsRef<Path>) -> Result<Format> { Format::of(a) }
implements!(Format: Clone + Debug + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn format_variants(a: &Format) -> bool { matches!(a, Format::Png | Format::Tiff | Format::Npy | Format::Fits) }

implements!(Hdu: Clone + Debug + Default + FromStr + PartialEq + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn hdu_variants(a: &Hdu) -> bool { matches!(a, Hdu::FirstImage | Hdu::Index(_) | Hdu::Name(_, _)) }

fn sampletype_precision(a: SampleType) -> Precision { SampleType::precision(a) }
fn sampletype_range(a: SampleType) -> Option<(f64, f64)> { SampleType::range(a) }
implements!(SampleType: Clone + Debug + From<Precision> + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn sampletype_variants(a: &SampleType) -> bool { matches!(a, SampleType::U8 | SampleType::U16 | SampleType::U32 | SampleType::U64 | SampleType::I8 | SampleType::I16 | SampleType::I32 | SampleType::I64 | SampleType::F16 | SampleType::F32 | SampleType::F64) }

fn array_read(a: impl AsRef<Path>) -> Result<Array> { Array::read(a) }
implements!(Array: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Array { shape: Vec<usize>, values: Vec<f64> });

fn camera_read(a: impl AsRef<Path>) -> Result<Camera> { Camera::read(a) }
fn camera_parse(a: &str) -> Result<Camera> { Camera::parse(a) }
fn camera_fisheye(a: Camera) -> Result<Camera> { Camera::fisheye(a) }
fn camera_might_be_fisheye<'s>(a: &'s Camera) -> bool { Camera::might_be_fisheye(a) }
fn camera_size<'s>(a: &'s Camera) -> Option<Size> { Camera::size(a) }
fn camera_undistortion<'s>(a: &'s Camera) -> Result<Transform<'static>> { Camera::undistortion(a) }
implements!(Camera: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);

fn header_read(a: impl AsRef<Path>, b: &Hdu) -> Result<Header> { Header::read(a, b) }
fn header_parse(a: &str) -> Result<Header> { Header::parse(a) }
fn header_size<'s>(a: &'s Header) -> Option<Size> { Header::size(a) }
fn header_text<'s>(a: &'s Header, b: &str) -> Option<&'s str> { Header::text(a, b) }
fn header_number<'s>(a: &'s Header, b: &str) -> Option<f64> { Header::number(a, b) }
fn header_has_wcs<'s>(a: &'s Header) -> bool { Header::has_wcs(a) }
fn header_remove<'s>(a: &'s mut Header, b: &str) { Header::remove(a, b) }
fn header_history<'s>(a: &'s Header) -> impl Iterator<Item = &'s str> { Header::history(a) }
fn header_add_history<'s>(a: &'s mut Header, b: &str) { Header::add_history(a, b) }
fn header_warped<'s>(a: &'s Header, b: Option<&Wcs>) -> Header { Header::warped(a, b) }
fn header_wcs<'s>(a: &'s Header) -> Result<Wcs> { Header::wcs(a) }
implements!(Header: Clone + Debug + Default + RefUnwindSafe + Send + Sync + UnwindSafe);

fn imagereader_open(a: impl AsRef<Path>) -> Result<ImageReader> { ImageReader::open(a) }
fn imagereader_open_hdu(a: impl AsRef<Path>, b: &Hdu) -> Result<ImageReader> { ImageReader::open_hdu(a, b) }
fn imagereader_header<'s>(a: &'s ImageReader) -> Option<&'s Header> { ImageReader::header(a) }
fn imagereader_layout<'s>(a: &'s ImageReader) -> &'s Layout { ImageReader::layout(a) }
fn imagereader_read_frame<'s, T: Real>(a: &'s mut ImageReader) -> Result<Vec<T>> { ImageReader::read_frame(a) }
implements!(ImageReader: Debug + Send);

fn imagewriter_create(a: impl AsRef<Path>, b: &Layout) -> Result<ImageWriter> { ImageWriter::create(a, b) }
fn imagewriter_create_with_header(a: impl AsRef<Path>, b: &Layout, c: &Header) -> Result<ImageWriter> { ImageWriter::create_with_header(a, b, c) }
fn imagewriter_write_frame<'s, T: Real>(a: &'s mut ImageWriter, b: &[T]) -> Result<()> { ImageWriter::write_frame(a, b) }
fn imagewriter_finish(a: ImageWriter) -> Result<Rounding> { ImageWriter::finish(a) }
implements!(ImageWriter: Debug + RefUnwindSafe + Send + Sync + UnwindSafe);

fn layout_new(a: Size, b: SampleType) -> Layout { Layout::new(a, b) }
fn layout_frames<'s>(a: &'s Layout) -> usize { Layout::frames(a) }
fn layout_frame_len<'s>(a: &'s Layout) -> usize { Layout::frame_len(a) }
fn layout_shape<'s>(a: &'s Layout) -> Vec<usize> { Layout::shape(a) }
implements!(Layout: Clone + Debug + PartialEq + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Layout { size: Size, stack: Vec<usize>, color: Color, sample: SampleType });

implements!(Rounding: Clone + Debug + Default + PartialEq + Copy + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Rounding { clipped: u64, rounded: u64, missing: u64, flux_lost: f64 });

fn wcs_enclosing(a: &[(Wcs, Size)]) -> Result<(Wcs, Size)> { Wcs::enclosing(a) }
fn wcs_to_sky<'s>(a: &'s Wcs, b: f64, c: f64) -> [f64; 2] { Wcs::to_sky(a, b, c) }
fn wcs_to_pixel<'s>(a: &'s Wcs, b: [f64; 2]) -> (f64, f64) { Wcs::to_pixel(a, b) }
fn wcs_warnings<'s>(a: &'s Wcs) -> &'s [String] { Wcs::warnings(a) }
fn wcs_transform_to<'s>(a: &'s Wcs, b: &Wcs) -> Result<Transform<'static>> { Wcs::transform_to(a, b) }
fn wcs_geometry_to<'s>(a: &'s Wcs, b: &Wcs, c: Size, d: Size, e: f64) -> Result<Geometry<'static>> { Wcs::geometry_to(a, b, c, d, e) }
fn wcs_after_affine<'s>(a: &'s Wcs, b: [f64; 6]) -> Result<Wcs> { Wcs::after_affine(a, b) }
implements!(Wcs: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);

fn coadd_new(a: Size, b: &Options) -> Result<Coadd> { Coadd::new(a, b) }
fn coadd_add<'a, 's, T: Real>(a: &'s mut Coadd, b: impl Into<Input<'a, T>>, c: &Geometry<'_>, d: f64) -> Result<Report> { Coadd::add(a, b, c, d) }
fn coadd_set_progress<'s>(a: &'s mut Coadd, b: Progress) { Coadd::set_progress(a, b) }
fn coadd_size<'s>(a: &'s Coadd) -> Size { Coadd::size(a) }
fn coadd_frames<'s>(a: &'s Coadd) -> usize { Coadd::frames(a) }
fn coadd_planes<'s>(a: &'s Coadd) -> usize { Coadd::planes(a) }
fn coadd_image<'s, T: Real>(a: &'s Coadd) -> Result<Vec<T>> { Coadd::image(a) }
fn coadd_write_into<'a, 's, T: Real>(a: &'s Coadd, b: impl Into<Output<'a, T>>) -> Result<()> { Coadd::write_into(a, b) }
implements!(Coadd: Debug + Send + Sync);

fn geometry_new<'a>(a: Transform<'a>, b: impl Into<Grid>, c: impl Into<Grid>) -> Result<Geometry<'a>> { Geometry::new(a, b, c) }
fn geometry_shapes<'a>(a: Geometry<'a>, b: Shapes) -> Result<Geometry<'a>> { Geometry::shapes(a, b) }
fn geometry_subdivide<'a>(a: Geometry<'a>, b: usize) -> Result<Geometry<'a>> { Geometry::subdivide(a, b) }
fn geometry_refine<'a>(a: Geometry<'a>, b: f64) -> Result<Geometry<'a>> { Geometry::refine(a, b) }
fn geometry_approximate<'a>(a: Geometry<'a>, b: f64) -> Result<Geometry<'a>> { Geometry::approximate(a, b) }
fn geometry_snap<'a>(a: Geometry<'a>, b: f64) -> Result<Geometry<'a>> { Geometry::snap(a, b) }
fn geometry_fit_target<'a>(a: Geometry<'a>) -> Result<Geometry<'a>> { Geometry::fit_target(a) }
fn geometry_reach<'a, 's>(a: &'s Geometry<'a>) -> Result<Option<[Range<usize>; 2]>> { Geometry::reach(a) }
fn geometry_source<'a, 's>(a: &'s Geometry<'a>) -> &'s Grid { Geometry::source(a) }
fn geometry_target<'a, 's>(a: &'s Geometry<'a>) -> &'s Grid { Geometry::target(a) }
implements!(Geometry<'static>: Clone + Debug + Send + Sync);

fn grid_from_extent(a: Size, b: [f64; 2], c: [f64; 2]) -> Result<Grid> { Grid::from_extent(a, b, c) }
fn grid_unit_square(a: Size) -> Grid { Grid::unit_square(a) }
fn grid_from_edges(a: &[f64], b: &[f64]) -> Result<Grid> { Grid::from_edges(a, b) }
fn grid_size<'s>(a: &'s Grid) -> Size { Grid::size(a) }
fn grid_position<'s>(a: &'s Grid, b: f64, c: f64) -> (f64, f64) { Grid::position(a, b, c) }
implements!(Grid: Clone + Debug + From<Size> + RefUnwindSafe + Send + Sync + UnwindSafe);

fn input_new<'a, T: Real>(a: &'a [T]) -> Input<'a, T> { Input::new(a) }
fn input_mask<'a, T: Real>(a: Input<'a, T>, b: &'a [bool]) -> Input<'a, T> { Input::mask(a, b) }
fn input_weights<'a, T: Real>(a: Input<'a, T>, b: &'a [T]) -> Input<'a, T> { Input::weights(a, b) }
fn input_variance<'a, T: Real>(a: Input<'a, T>, b: &'a [T]) -> Input<'a, T> { Input::variance(a, b) }
fn input_flags<'a, T: Real>(a: Input<'a, T>, b: &'a [u32]) -> Input<'a, T> { Input::flags(a, b) }
implements!(Input<'static, f32>: Clone + Debug + Copy + RefUnwindSafe + Send + Sync + UnwindSafe);

implements!(Inverse<f32>: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Inverse<f32> { image: Vec<f32>, residual: f64, iterations: usize, converged: bool, lost_fraction: f64, lost_information: bool });

fn inverseoptions_new() -> InverseOptions { InverseOptions::new() }
fn inverseoptions_damping(a: InverseOptions, b: f64) -> InverseOptions { InverseOptions::damping(a, b) }
fn inverseoptions_tolerance(a: InverseOptions, b: f64) -> InverseOptions { InverseOptions::tolerance(a, b) }
fn inverseoptions_max_iterations(a: InverseOptions, b: usize) -> InverseOptions { InverseOptions::max_iterations(a, b) }
fn inverseoptions_progress(a: InverseOptions, b: Progress) -> InverseOptions { InverseOptions::progress(a, b) }
implements!(InverseOptions: Clone + Debug + Default + RefUnwindSafe + Send + Sync + UnwindSafe);

fn ledger_delta<'s>(a: &'s Ledger) -> f64 { Ledger::delta(a) }
implements!(Ledger: AddAssign + Clone + Debug + Default + PartialEq + Copy + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Ledger { flux_in: f64, flux_out: f64, flux_outside: f64, flux_unmapped: f64 });

fn options_new() -> Options { Options::new() }
fn options_weighting(a: Options, b: Weighting) -> Options { Options::weighting(a, b) }
fn options_backend(a: Options, b: Backend) -> Options { Options::backend(a, b) }
fn options_precision(a: Options, b: Precision) -> Options { Options::precision(a, b) }
fn options_simd(a: Options, b: Simd) -> Options { Options::simd(a, b) }
fn options_chunk_size(a: Options, b: usize) -> Options { Options::chunk_size(a, b) }
fn options_progress(a: Options, b: Progress) -> Options { Options::progress(a, b) }
fn options_gpu(a: Options, b: Gpu) -> Options { Options::gpu(a, b) }
fn options_kernel(a: Options, b: Kernel) -> Options { Options::kernel(a, b) }
implements!(Options: Clone + Debug + Default + Send + Sync);

fn output_new<'a, T: Real>(a: &'a mut [T]) -> Output<'a, T> { Output::new(a) }
fn output_coverage<'a, T: Real>(a: Output<'a, T>, b: &'a mut [T]) -> Output<'a, T> { Output::coverage(a, b) }
fn output_weights<'a, T: Real>(a: Output<'a, T>, b: &'a mut [T]) -> Output<'a, T> { Output::weights(a, b) }
fn output_variance<'a, T: Real>(a: Output<'a, T>, b: &'a mut [T]) -> Output<'a, T> { Output::variance(a, b) }
fn output_flags<'a, T: Real>(a: Output<'a, T>, b: &'a mut [u32]) -> Output<'a, T> { Output::flags(a, b) }
fn output_fill<'a, T: Real>(a: Output<'a, T>, b: T) -> Output<'a, T> { Output::fill(a, b) }
fn output_reborrow<'a, 's, T: Real>(a: &'s mut Output<'a, T>) -> Output<'s, T> { Output::reborrow(a) }
implements!(Output<'static, f32>: Debug + RefUnwindSafe + Send + Sync);

implements!(PixelCounts: Clone + Debug + Default + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(PixelCounts { concave: u64, folded: u64, collapsed: u64, unmapped: u64 });

fn progress_new() -> Progress { Progress::new() }
fn progress_fraction<'s>(a: &'s Progress) -> f64 { Progress::fraction(a) }
fn progress_cancel<'s>(a: &'s Progress) { Progress::cancel(a) }
fn progress_is_cancelled<'s>(a: &'s Progress) -> bool { Progress::is_cancelled(a) }
implements!(Progress: Clone + Debug + Default + RefUnwindSafe + Send + Sync + UnwindSafe);

fn report_backend<'s>(a: &'s Report) -> Backend { Report::backend(a) }
fn report_counts<'s>(a: &'s Report) -> PixelCounts { Report::counts(a) }
fn report_gpu_statistics<'s>(a: &'s Report) -> Option<Statistics> { Report::gpu_statistics(a) }
fn report_warnings<'s>(a: &'s Report) -> Vec<String> { Report::warnings(a) }
fn report_ledger<'a, 's, T: Real>(a: &'s Report, b: impl Into<Input<'a, T>>, c: &[T]) -> Result<Ledger> { Report::ledger(a, b, c) }
implements!(Report: Clone + Debug + RefUnwindSafe + Send + Sync + UnwindSafe);

fn shapes_pixfrac(a: f64, b: f64) -> Result<Shapes> { Shapes::pixfrac(a, b) }
fn shapes_hexagons() -> Shapes { Shapes::hexagons() }
fn shapes_quads(a: &[f64], b: Size) -> Result<Shapes> { Shapes::quads(a, b) }
fn shapes_polygons<P: AsRef<[[f64; 2]]>>(a: impl IntoIterator<Item = P>, b: Size) -> Result<Shapes> { Shapes::polygons(a, b) }
implements!(Shapes: Clone + Debug + RefUnwindSafe + Send + Sync + UnwindSafe);

const fn size_new(a: usize, b: usize) -> Size { Size::new(a, b) }
const fn size_pixels(a: Size) -> usize { Size::pixels(a) }
implements!(Size: Clone + Debug + Display + FromStr + Hash + PartialEq + Copy + Eq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Size { width: usize, height: usize });

fn transform_from_fn<'a>(a: impl Fn(f64, f64) -> (f64, f64) + Send + Sync + 'a) -> Transform<'a> { Transform::from_fn(a) }
fn transform_from_batch_fn<'a>(a: impl Fn(&mut [f64], &mut [f64]) + Send + Sync + 'a) -> Transform<'a> { Transform::from_batch_fn(a) }
fn transform_affine<'a>(a: [f64; 6]) -> Result<Transform<'a>> { Transform::affine(a) }
fn transform_homography<'a>(a: [f64; 9]) -> Result<Transform<'a>> { Transform::homography(a) }
fn transform_rotate<'a>(a: f64, b: Size, c: Size) -> Result<Transform<'a>> { Transform::rotate(a, b, c) }
fn transform_resize<'a>(a: Size, b: Size) -> Result<Transform<'a>> { Transform::resize(a, b) }
fn transform_formula<'a>(a: &str, b: Size) -> Result<Transform<'a>> { Transform::formula(a, b) }
fn transform_mesh<'a>(a: impl Into<Cow<'a, [f64]>>, b: Size) -> Result<Transform<'a>> { Transform::mesh(a, b) }
fn transform_pixmap<'a>(a: impl Into<Cow<'a, [f64]>>, b: Size) -> Result<Transform<'a>> { Transform::pixmap(a, b) }
fn transform_backward<'a>(a: Transform<'a>) -> Transform<'a> { Transform::backward(a) }
fn transform_origin_center<'a>(a: Transform<'a>) -> Transform<'a> { Transform::origin_center(a) }
fn transform_is_backward<'a, 's>(a: &'s Transform<'a>) -> bool { Transform::is_backward(a) }
fn transform_map<'a, 's>(a: &'s Transform<'a>, b: f64, c: f64) -> (f64, f64) { Transform::map(a, b, c) }
implements!(Transform<'static>: Clone + Debug + Send + Sync);

fn warp_apply_image<'s, C, P, Q>(a: &'s Warp, b: &ImageBuffer<P, C>) -> Result<ImageBuffer<Q, Vec<Q::Subpixel>>> where P: Pixel<Subpixel: Into<f64>>, C: Deref<Target = [P::Subpixel]>, Q: Pixel<Subpixel: Real + Primitive> { Warp::apply_image(a, b) }
fn warp_adjoint<'a, 's, T: Real>(a: &'s Warp, b: impl Into<Input<'a, T>>) -> Result<Vec<T>> { Warp::adjoint(a, b) }
fn warp_inverse<'a, 's, T: Real>(a: &'s Warp, b: impl Into<Input<'a, T>>, c: &InverseOptions) -> Result<Inverse<T>> { Warp::inverse(a, b, c) }
fn warp_apply<'a, 's, T: Real>(a: &'s Warp, b: impl Into<Input<'a, T>>) -> Result<Vec<T>> { Warp::apply(a, b) }
fn warp_apply_into<'a, 's, T: Real>(a: &'s Warp, b: impl Into<Input<'a, T>>, c: impl Into<Output<'a, T>>) -> Result<()> { Warp::apply_into(a, b, c) }
fn warp_coverage<'s, T: Real>(a: &'s Warp) -> Result<Vec<T>> { Warp::coverage(a) }
fn warp_new_async(a: Geometry<'static>, b: Options) -> impl Future<Output = Result<Warp>> + Send { Warp::new_async(a, b) }
fn warp_save<'s>(a: &'s Warp, b: impl AsRef<Path>) -> Result<()> { Warp::save(a, b) }
fn warp_load(a: impl AsRef<Path>) -> Result<Warp> { Warp::load(a) }
fn warp_to_bytes<'s>(a: &'s Warp) -> Result<Vec<u8>> { Warp::to_bytes(a) }
fn warp_from_bytes(a: &[u8]) -> Result<Warp> { Warp::from_bytes(a) }
fn warp_new(a: &Geometry<'_>, b: &Options) -> Result<Warp> { Warp::new(a, b) }
fn warp_source_size<'s>(a: &'s Warp) -> Size { Warp::source_size(a) }
fn warp_target_size<'s>(a: &'s Warp) -> Size { Warp::target_size(a) }
fn warp_weighting<'s>(a: &'s Warp) -> Weighting { Warp::weighting(a) }
fn warp_precision<'s>(a: &'s Warp) -> Precision { Warp::precision(a) }
fn warp_non_zeros<'s>(a: &'s Warp) -> usize { Warp::non_zeros(a) }
fn warp_report<'s>(a: &'s Warp) -> &'s Report { Warp::report(a) }
fn warp_matrix<'s, T: Real>(a: &'s Warp) -> Result<CsMatViewI<'s, T, u32>> { Warp::matrix(a) }
implements!(Warp: Debug + RefUnwindSafe + Send + Sync + UnwindSafe);

// Added in 0.2.0.
fn field_mesh(a: &Buffer, b: Size, c: Size) -> Field { Field::mesh(a, b, c) }
fn field_mesh_texture(a: &TextureView, b: Size, c: Size) -> Field { Field::mesh_texture(a, b, c) }
fn field_displacements(a: &Buffer, b: Size, c: Size) -> Field { Field::displacements(a, b, c) }
fn field_displacement_texture(a: &TextureView, b: Size, c: Size) -> Field { Field::displacement_texture(a, b, c) }
fn field_backward(a: Field) -> Field { Field::backward(a) }
fn field_profile(a: Field, b: Profile) -> Field { Field::profile(a, b) }
implements!(Field: Clone + Debug + Eq + PartialEq + Send + Sync);
fn livewarp_record_field<'s>(a: &'s mut LiveWarp, b: &mut CommandEncoder, c: &Field, d: &Frames) -> Result<()> { LiveWarp::record_field(a, b, c, d) }
fn livewarp_wild_pixels<'s>(a: &'s LiveWarp) -> Result<u32> { LiveWarp::wild_pixels(a) }
fn livewarp_wild_pixel_counter<'s>(a: &'s LiveWarp) -> Option<&'s Buffer> { LiveWarp::wild_pixel_counter(a) }
fn devicewarp_build(a: &Gpu, b: &Geometry<'_>, c: &Options) -> Result<DeviceWarp> { DeviceWarp::build(a, b, c) }
fn devicewarp_gpu_statistics<'s>(a: &'s DeviceWarp) -> Option<Statistics> { DeviceWarp::gpu_statistics(a) }
fn gpu_timed(a: Gpu) -> Gpu { Gpu::timed(a) }
fn gpu_usage<'s>(a: &'s Gpu) -> Usage { Gpu::usage(a) }
implements!(Usage: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Usage { submissions: u64, bytes_up: u64, bytes_down: u64, resources: u64, device_time: Option<Duration> });
const _: &[Sorter] = Sorter::ALL;
fn sorter_name(a: Sorter) -> &'static str { Sorter::name(a) }
implements!(Sorter: Clone + Copy + Debug + Default + Display + Eq + FromStr + Hash + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
const _: fn(&Sorter) -> bool = |a| matches!(a, Sorter::Device);
const _: fn(&Sorter) -> bool = |a| matches!(a, Sorter::Host);
has_fields!(Statistics { host_pixels: u64, planes: u64 });
fn frames_source_u16(a: Frames) -> Frames { Frames::source_u16(a) }
fn frames_mask(a: Frames, b: &Buffer) -> Frames { Frames::mask(a, b) }
fn frames_variance(a: Frames, b: &Buffer, c: &Buffer) -> Frames { Frames::variance(a, b, c) }
implements!(Frames: Eq + PartialEq);
has_fields!(Array { sample: SampleType });
fn calibration_read(a: impl AsRef<Path>) -> Result<Calibration> { Calibration::read(a) }
fn calibration_parse(a: &str) -> Result<Calibration> { Calibration::parse(a) }
fn calibration_with_rectification(a: Calibration, b: Calibration) -> Result<Calibration> { Calibration::with_rectification(a, b) }
fn calibration_names<'s>(a: &'s Calibration) -> Vec<String> { Calibration::names(a) }
fn calibration_camera<'s>(a: &'s Calibration, b: Option<&str>) -> Result<Camera> { Calibration::camera(a, b) }
implements!(Calibration: Clone + Debug + RefUnwindSafe + Send + Sync + UnwindSafe);
fn extensionwriter_create(a: impl AsRef<Path>, b: &Header) -> Result<ExtensionWriter> { ExtensionWriter::create(a, b) }
fn extensionwriter_compressed(a: ExtensionWriter) -> ExtensionWriter { ExtensionWriter::compressed(a) }
fn extensionwriter_begin<'s>(a: &'s mut ExtensionWriter, b: &str, c: &Layout, d: &Header) -> Result<()> { ExtensionWriter::begin(a, b, c, d) }
fn extensionwriter_write_rows<'s, T: Real>(a: &'s mut ExtensionWriter, b: &[T]) -> Result<()> { ExtensionWriter::write_rows(a, b) }
fn extensionwriter_finish(a: ExtensionWriter) -> Result<Rounding> { ExtensionWriter::finish(a) }
implements!(ExtensionWriter: Debug + RefUnwindSafe + Send + Sync + UnwindSafe);
fn header_keep_shared<'s>(a: &'s mut Header, b: &Header) { Header::keep_shared(a, b) }
fn header_warnings<'s>(a: &'s Header) -> Vec<String> { Header::warnings(a) }
fn header_set_number<'s>(a: &'s mut Header, b: &str, c: f64) -> Result<()> { Header::set_number(a, b, c) }
fn header_set_text<'s>(a: &'s mut Header, b: &str, c: &str) -> Result<()> { Header::set_text(a, b, c) }
fn header_check_same_planes<'s>(a: &'s Header, b: &Header, c: &[usize]) -> Result<()> { Header::check_same_planes(a, b, c) }
fn format_of_file(a: impl AsRef<Path>) -> Result<Option<Format>> { Format::of_file(a) }
const _: fn(&Format) -> bool = |a| matches!(a, Format::Jpeg);
fn layout_stored_shape<'s>(a: &'s Layout) -> Vec<usize> { Layout::stored_shape(a) }
has_fields!(Layout { channel_axis: Option<usize> });
fn georeference_pixel_to_map<'s>(a: &'s Georeference) -> Option<[f64; 6]> { Georeference::pixel_to_map(a) }
fn georeference_regridding<'s>(a: &'s Georeference, b: Size, c: &Georeference, d: Size) -> Result<Regridding> { Georeference::regridding(a, b, c, d) }
implements!(Georeference: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn metadata_nodata<'s>(a: &'s Metadata) -> Option<f64> { Metadata::nodata(a) }
fn metadata_georeference<'s>(a: &'s Metadata) -> Option<&'s Georeference> { Metadata::georeference(a) }
fn metadata_white<'s>(a: &'s Metadata, b: SampleType) -> f64 { Metadata::white(a, b) }
fn metadata_alpha_is_band<'s>(a: &'s Metadata) -> bool { Metadata::alpha_is_band(a) }
fn metadata_may_be_srgb<'s>(a: &'s Metadata) -> bool { Metadata::may_be_srgb(a) }
fn metadata_warnings<'s>(a: &'s Metadata) -> &'s [String] { Metadata::warnings(a) }
fn metadata_after_warp<'s>(a: &'s Metadata, b: Option<[f64; 6]>, c: Weighting) -> Metadata { Metadata::after_warp(a, b, c) }
fn metadata_on_grid(a: Metadata, b: &Georeference) -> Metadata { Metadata::on_grid(a, b) }
fn metadata_with_nodata(a: Metadata, b: Option<f64>) -> Metadata { Metadata::with_nodata(a, b) }
fn metadata_of_pixels_alone<'s>(a: &'s Metadata) -> Metadata { Metadata::of_pixels_alone(a) }
implements!(Metadata: Clone + Debug + Default + RefUnwindSafe + Send + Sync + UnwindSafe);
fn preview<T: Real>(a: impl AsRef<Path>, b: &[T], c: Size, d: bool, e: f64) -> Result<ImageWriter> { fluxwarp::io::preview(a, b, c, d, e) }
fn imagereader_open_with(a: impl AsRef<Path>, b: &ReadOptions) -> Result<ImageReader> { ImageReader::open_with(a, b) }
fn imagereader_with_channel_axis(a: ImageReader, b: isize) -> Result<ImageReader> { ImageReader::with_channel_axis(a, b) }
fn imagereader_hdu<'s>(a: &'s ImageReader) -> Option<usize> { ImageReader::hdu(a) }
fn imagereader_image_hdus<'s>(a: &'s ImageReader) -> Vec<(usize, Header)> { ImageReader::image_hdus(a) }
fn imagereader_metadata<'s>(a: &'s ImageReader) -> &'s Metadata { ImageReader::metadata(a) }
fn imagereader_read_part<'s, T: Real>(a: &'s mut ImageReader, b: usize, c: Rect) -> Result<Vec<T>> { ImageReader::read_part(a, b, c) }
implements!(ReadOptions: Clone + Debug + Default + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(ReadOptions { hdu: Hdu, stored_order: bool, expand_palette: bool, alpha_as_band: bool });
fn imagewriter_create_with_metadata(a: impl AsRef<Path>, b: &Layout, c: &Header, d: &Metadata) -> Result<ImageWriter> { ImageWriter::create_with_metadata(a, b, c, d) }
fn imagewriter_with_quality(a: ImageWriter, b: u8) -> ImageWriter { ImageWriter::with_quality(a, b) }
fn imagewriter_warnings<'s>(a: &'s ImageWriter) -> &'s [String] { ImageWriter::warnings(a) }
fn imagewriter_write_rows<'s, T: Real>(a: &'s mut ImageWriter, b: &[T]) -> Result<()> { ImageWriter::write_rows(a, b) }
const _: () = { fn converts(a: Precision) -> SampleType { a.into() } };
fn camera_warnings<'s>(a: &'s Camera) -> &'s [String] { Camera::warnings(a) }
fn camera_scaled_to(a: Camera, b: Size) -> Result<Camera> { Camera::scaled_to(a, b) }
const _: &[Method] = Method::ALL;
fn method_name(a: Method) -> &'static str { Method::name(a) }
implements!(Method: Clone + Copy + Debug + Default + Display + Eq + FromStr + Hash + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
const _: fn(&Method) -> bool = |a| matches!(a, Method::Separable);
const _: fn(&Method) -> bool = |a| matches!(a, Method::Affine);
const _: fn(&Method) -> bool = |a| matches!(a, Method::Simd);
const _: fn(&Method) -> bool = |a| matches!(a, Method::Scalar);
const _: &[Profile] = Profile::ALL;
fn profile_name(a: Profile) -> &'static str { Profile::name(a) }
fn profile_reach(a: Profile) -> usize { Profile::reach(a) }
implements!(Profile: Clone + Copy + Debug + Default + Display + Eq + FromStr + Hash + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
const _: fn(&Profile) -> bool = |a| matches!(a, Profile::Flat);
const _: fn(&Profile) -> bool = |a| matches!(a, Profile::Smooth);
const _: fn(&Profile) -> bool = |a| matches!(a, Profile::Positive);
fn coadd_sums<'s>(a: &'s Coadd) -> Result<Vec<f64>> { Coadd::sums(a) }
fn coadd_add_sums<'s>(a: &'s mut Coadd, b: &[f64]) -> Result<()> { Coadd::add_sums(a, b) }
fn coadd_ledger<'s>(a: &'s Coadd) -> Result<Ledger> { Coadd::ledger(a) }
fn cause_name(a: Cause) -> &'static str { Cause::name(a) }
implements!(Cause: Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::BadTransform);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::BadFormula);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::SingularMatrix);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::BadGrid);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::BadOutline);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::BadPixel);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::OutOfRange);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::NoResult);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::InvalidInput);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::ShapeMismatch);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::Unsupported);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::WildMesh);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::MatrixTooLarge);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::LimitExceeded);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::OutOfMemory);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::Cancelled);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::Io);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::BadFile);
const _: fn(&Cause) -> bool = |a| matches!(a, Cause::Gpu);
fn error_cause<'s>(a: &'s Error) -> Cause { Error::cause(a) }
fn geometry_quads<'a, T: Real>(a: Geometry<'a>, b: &'a [T]) -> Result<Geometry<'a>> { Geometry::quads(a, b) }
fn geometry_profile<'a>(a: Geometry<'a>, b: Profile) -> Result<Geometry<'a>> { Geometry::profile(a, b) }
fn geometry_polygons<'a, P: AsRef<[[f64; 2]]>>(a: Geometry<'a>, b: impl IntoIterator<Item = P>) -> Result<Geometry<'a>> { Geometry::polygons(a, b) }
fn geometry_wrap<'a>(a: Geometry<'a>, b: Wrap) -> Geometry<'a> { Geometry::wrap(a, b) }
fn geometry_periods<'a>(a: Geometry<'a>, b: Option<f64>, c: Option<f64>) -> Result<Geometry<'a>> { Geometry::periods(a, b, c) }
fn geometry_corner_precision<'a>(a: Geometry<'a>, b: Precision) -> Geometry<'a> { Geometry::corner_precision(a, b) }
fn geometry_transform<'a, 's>(a: &'s Geometry<'a>) -> &'s Transform<'a> { Geometry::transform(a) }
const _: () = { fn converts(a: Size) -> Grid { a.into() } };
fn mapgrid_new(a: Size, b: [f64; 6]) -> Result<MapGrid> { MapGrid::new(a, b) }
fn mapgrid_repeating(a: MapGrid, b: f64) -> MapGrid { MapGrid::repeating(a, b) }
fn mapgrid_period<'s>(a: &'s MapGrid) -> Option<f64> { MapGrid::period(a) }
fn mapgrid_regridding<'s>(a: &'s MapGrid, b: &MapGrid) -> Result<Regridding> { MapGrid::regridding(a, b) }
implements!(MapGrid: Clone + Copy + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
implements!(Regridding: Clone + Copy + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Regridding { affine: [f64; 6], period: Option<f64> });
const _: f64 = SkyTolerances::USUAL_POSITION;
fn skytolerances_new(a: f64, b: f64) -> SkyTolerances { SkyTolerances::new(a, b) }
implements!(SkyTolerances: Clone + Copy + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(SkyTolerances { position: f64, bow: f64, rounding: f64 });
const _: &[Wrap] = Wrap::ALL;
fn wrap_name(a: Wrap) -> &'static str { Wrap::name(a) }
implements!(Wrap: Clone + Copy + Debug + Default + Display + Eq + FromStr + Hash + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
const _: fn(&Wrap) -> bool = |a| matches!(a, Wrap::None);
const _: fn(&Wrap) -> bool = |a| matches!(a, Wrap::X);
const _: fn(&Wrap) -> bool = |a| matches!(a, Wrap::Y);
const _: fn(&Wrap) -> bool = |a| matches!(a, Wrap::Xy);
const _: &[Background] = Background::ALL;
fn background_name(a: Background) -> &'static str { Background::name(a) }
implements!(Background: Clone + Copy + Debug + Default + Display + Eq + FromStr + Hash + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
const _: fn(&Background) -> bool = |a| matches!(a, Background::None);
const _: fn(&Background) -> bool = |a| matches!(a, Background::Match);
const _: fn(&Background) -> bool = |a| matches!(a, Background::Subtract);
const _: &[Combine] = Combine::ALL;
fn combine_name(a: Combine) -> &'static str { Combine::name(a) }
implements!(Combine: Clone + Copy + Debug + Default + Display + Eq + FromStr + Hash + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
const _: fn(&Combine) -> bool = |a| matches!(a, Combine::Mean);
const _: fn(&Combine) -> bool = |a| matches!(a, Combine::Median);
const _: fn(&Combine) -> bool = |a| matches!(a, Combine::Clip);
fn frame_new<'a, T: Real>(a: impl Into<Input<'a, T>>, b: Geometry<'a>) -> Result<Frame<'a>> { Frame::new(a, b) }
fn frame_read_by<'a>(a: usize, b: Geometry<'a>, c: impl Fn(&mut FrameRequest<'_>) -> Result<()> + Send + Sync + 'a) -> Frame<'a> { Frame::read_by(a, b, c) }
fn frame_name<'a>(a: Frame<'a>, b: impl Into<String>) -> Frame<'a> { Frame::name(a, b) }
fn frame_weight<'a>(a: Frame<'a>, b: f64) -> Frame<'a> { Frame::weight(a, b) }
fn frame_exposure<'a>(a: Frame<'a>, b: f64) -> Frame<'a> { Frame::exposure(a, b) }
fn frame_sky<'a>(a: Frame<'a>, b: SkyLevels) -> Frame<'a> { Frame::sky(a, b) }
fn frame_bad_bits<'a>(a: Frame<'a>, b: u32) -> Frame<'a> { Frame::bad_bits(a, b) }
fn frame_errors<'a>(a: Frame<'a>) -> Frame<'a> { Frame::errors(a) }
fn frame_inverse_variance<'a>(a: Frame<'a>) -> Frame<'a> { Frame::inverse_variance(a) }
implements!(Frame<'static>: Clone + Debug + Send + Sync);
implements!(FrameReport: Clone + Debug + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(FrameReport { reaches_target: bool, sky: Option<SkyLevels>, rejected: u64 });
fn framerequest_plane<'s>(a: &'s FrameRequest<'_>) -> usize { FrameRequest::plane(a) }
fn framerequest_part<'s>(a: &'s FrameRequest<'_>) -> Rect { FrameRequest::part(a) }
fn framerequest_answer<'a, 's, T: Real>(a: &'s mut FrameRequest<'_>, b: impl Into<Input<'a, T>>) -> Result<()> { FrameRequest::answer(a, b) }
implements!(FrameRequest<'static>: Debug + Send + Sync);
const _: usize = Mosaic::USUAL_MEMORY;
const _: usize = Mosaic::USUAL_SKY_BOX;
const _: usize = Mosaic::CUT_MULTIPLE;
fn mosaic_new(a: Size, b: &Options) -> Mosaic { Mosaic::new(a, b) }
fn mosaic_background(a: Mosaic, b: Background) -> Mosaic { Mosaic::background(a, b) }
fn mosaic_combine(a: Mosaic, b: Combine) -> Mosaic { Mosaic::combine(a, b) }
fn mosaic_sky_box(a: Mosaic, b: usize) -> Mosaic { Mosaic::sky_box(a, b) }
fn mosaic_memory(a: Mosaic, b: usize) -> Mosaic { Mosaic::memory(a, b) }
fn mosaic_window(a: Mosaic, b: Rect) -> Mosaic { Mosaic::window(a, b) }
fn mosaic_margin(a: f64, b: Profile) -> usize { Mosaic::margin(a, b) }
fn mosaic_write_into<'a, 's, T: Real>(a: &'s Mosaic, b: &[Frame<'_>], c: impl Into<Output<'a, T>>) -> Result<MosaicReport> { Mosaic::write_into(a, b, c) }
fn mosaic_for_each_tile<'s, E: From<Error>>(a: &'s Mosaic, b: &[Frame<'_>], c: bool, d: impl FnMut(&mut MosaicTile) -> Result<(), E>) -> Result<MosaicReport, E> { Mosaic::for_each_tile(a, b, c, d) }
fn mosaic_skies<'s>(a: &'s Mosaic, b: &[Frame<'_>]) -> Result<Vec<Option<SkyLevels>>> { Mosaic::skies(a, b) }
implements!(Mosaic: Clone + Debug + Send + Sync);
implements!(MosaicReport: Clone + Debug + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(MosaicReport { frames: Vec<FrameReport>, ledger: Ledger, backend: Backend, warnings: Vec<String> });
fn mosaictile_part<'s>(a: &'s MosaicTile) -> Rect { MosaicTile::part(a) }
fn mosaictile_planes<'s>(a: &'s MosaicTile) -> Range<usize> { MosaicTile::planes(a) }
fn mosaictile_write_into<'a, 's, T: Real>(a: &'s mut MosaicTile, b: impl Into<Output<'a, T>>) -> Result<()> { MosaicTile::write_into(a, b) }
implements!(MosaicTile: Debug + Send + Sync);
fn skylevels_new(a: Vec<f64>, b: Size, c: [f64; 2], d: [f64; 2]) -> Result<SkyLevels> { SkyLevels::new(a, b, c, d) }
fn skylevels_parts<'s>(a: &'s SkyLevels) -> (&'s [f64], Size, [f64; 2], [f64; 2]) { SkyLevels::parts(a) }
fn skylevels_planes<'s>(a: &'s SkyLevels) -> usize { SkyLevels::planes(a) }
fn skylevels_mean<'s>(a: &'s SkyLevels) -> f64 { SkyLevels::mean(a) }
fn skylevels_at<'s>(a: &'s SkyLevels, b: usize, c: f64, d: f64) -> f64 { SkyLevels::at(a, b, c, d) }
implements!(SkyLevels: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn options_sorter(a: Options, b: Sorter) -> Options { Options::sorter(a, b) }
has_fields!(Ledger { flux_trimmed: f64, flux_rejected: f64 });
fn report_method<'s>(a: &'s Report) -> Option<Method> { Report::method(a) }
fn report_reaches_target<'s>(a: &'s Report) -> bool { Report::reaches_target(a) }
fn rect_new(a: Range<usize>, b: Range<usize>) -> Rect { Rect::new(a, b) }
fn rect_whole(a: Size) -> Rect { Rect::whole(a) }
fn rect_columns(a: Rect) -> Range<usize> { Rect::columns(a) }
fn rect_rows(a: Rect) -> Range<usize> { Rect::rows(a) }
fn rect_size(a: Rect) -> Size { Rect::size(a) }
implements!(Rect: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Rect { left: usize, top: usize, right: usize, bottom: usize });
fn transform_then<'a, 's>(a: &'s Transform<'a>, b: &Transform<'_>) -> Result<Transform<'static>> { Transform::then(a, b) }
fn transform_inverse<'a, 's>(a: &'s Transform<'a>) -> Result<Transform<'static>> { Transform::inverse(a) }
fn transform_matrix<'a, 's>(a: &'s Transform<'a>) -> Option<[f64; 9]> { Transform::matrix(a) }
fn transform_forward_affine<'a, 's>(a: &'s Transform<'a>) -> Option<[f64; 6]> { Transform::forward_affine(a) }
fn input_mask_view<'a, T: Real>(a: Input<'a, T>, b: View<'a>) -> Input<'a, T> { Input::mask_view(a, b) }
fn input_weights_view<'a, T: Real>(a: Input<'a, T>, b: View<'a>) -> Input<'a, T> { Input::weights_view(a, b) }
fn input_variance_view<'a, T: Real>(a: Input<'a, T>, b: View<'a>) -> Input<'a, T> { Input::variance_view(a, b) }
fn input_flags_view<'a, T: Real>(a: Input<'a, T>, b: View<'a>) -> Input<'a, T> { Input::flags_view(a, b) }
fn input_nodata<'a, T: Real>(a: Input<'a, T>, b: f64) -> Input<'a, T> { Input::nodata(a, b) }
fn input_alpha<'a, T: Real>(a: Input<'a, T>) -> Input<'a, T> { Input::alpha(a) }
fn input_linear<'a, T: Real>(a: Input<'a, T>) -> Input<'a, T> { Input::linear(a) }
fn input_white<'a, T: Real>(a: Input<'a, T>, b: f64) -> Input<'a, T> { Input::white(a, b) }
const _: () = { fn converts<'a, T: Real>(a: View<'a>) -> Input<'a, T> { a.into() } };
const _: () = { fn converts<'a, T: Real, V: AsRef<[T]> + ?Sized>(a: &'a V) -> Input<'a, T> { a.into() } };
fn output_coverage_view<'a, T: Real>(a: Output<'a, T>, b: ViewMut<'a, T>) -> Output<'a, T> { Output::coverage_view(a, b) }
fn output_weights_view<'a, T: Real>(a: Output<'a, T>, b: ViewMut<'a, T>) -> Output<'a, T> { Output::weights_view(a, b) }
fn output_variance_view<'a, T: Real>(a: Output<'a, T>, b: ViewMut<'a, T>) -> Output<'a, T> { Output::variance_view(a, b) }
fn output_flags_view<'a, T: Real>(a: Output<'a, T>, b: ViewMut<'a, u32>) -> Output<'a, T> { Output::flags_view(a, b) }
fn output_min_coverage<'a, T: Real>(a: Output<'a, T>, b: f64) -> Output<'a, T> { Output::min_coverage(a, b) }
fn output_ledger<'a, T: Real>(a: Output<'a, T>, b: &'a mut Ledger) -> Output<'a, T> { Output::ledger(a, b) }
fn output_opaque<'a, T: Real>(a: Output<'a, T>, b: f64) -> Output<'a, T> { Output::opaque(a, b) }
const _: () = { fn converts<'a, T: Real>(a: ViewMut<'a, T>) -> Output<'a, T> { a.into() } };
const _: () = { fn converts<'a, T: Real, V: AsMut<[T]> + ?Sized>(a: &'a mut V) -> Output<'a, T> { a.into() } };
const fn strides_planar(a: ViewShape) -> Strides { Strides::planar(a) }
const fn strides_interleaved(a: ViewShape) -> Strides { Strides::interleaved(a) }
implements!(Strides: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(Strides { pixel: isize, row: isize, channel: isize, frame: isize });
fn view_from_ndarray<'a, S: Sample, D: Dimension>(a: ArrayView<'a, S, D>, b: Option<usize>) -> Result<View<'a>> { View::from_ndarray(a, b) }
fn view_planar<'a, S: Sample>(a: &'a [S], b: Size, c: usize) -> Result<View<'a>> { View::planar(a, b, c) }
fn view_interleaved<'a, S: Sample>(a: &'a [S], b: Size, c: usize) -> Result<View<'a>> { View::interleaved(a, b, c) }
fn view_strided<'a, S: Sample>(a: &'a [S], b: ViewShape, c: Strides) -> Result<View<'a>> { View::strided(a, b, c) }
fn view_crop<'a>(a: View<'a>, b: usize, c: usize, d: Size) -> Result<View<'a>> { View::crop(a, b, c, d) }
fn view_shape<'a, 's>(a: &'s View<'a>) -> ViewShape { View::shape(a) }
fn view_sample_type<'a, 's>(a: &'s View<'a>) -> SampleType { View::sample_type(a) }
implements!(View<'static>: Clone + Copy + Debug + RefUnwindSafe + Send + Sync + UnwindSafe);
fn viewmut_from_ndarray<'a, S: Sample, D: Dimension>(a: ArrayViewMut<'a, S, D>, b: Option<usize>) -> Result<ViewMut<'a, S>> { ViewMut::from_ndarray(a, b) }
fn viewmut_planar<'a, S: Sample>(a: &'a mut [S], b: Size, c: usize) -> Result<ViewMut<'a, S>> { ViewMut::planar(a, b, c) }
fn viewmut_interleaved<'a, S: Sample>(a: &'a mut [S], b: Size, c: usize) -> Result<ViewMut<'a, S>> { ViewMut::interleaved(a, b, c) }
fn viewmut_strided<'a, S: Sample>(a: &'a mut [S], b: ViewShape, c: Strides) -> Result<ViewMut<'a, S>> { ViewMut::strided(a, b, c) }
fn viewmut_crop<'a, S: Sample>(a: ViewMut<'a, S>, b: usize, c: usize, d: Size) -> Result<ViewMut<'a, S>> { ViewMut::crop(a, b, c, d) }
fn viewmut_shape<'a, 's, S: Sample>(a: &'s ViewMut<'a, S>) -> ViewShape { ViewMut::shape(a) }
implements!(ViewMut<'static, f32>: Debug + RefUnwindSafe + Send + Sync);
const fn viewshape_new(a: Size, b: usize) -> ViewShape { ViewShape::new(a, b) }
const fn viewshape_planes(a: ViewShape) -> usize { ViewShape::planes(a) }
const fn viewshape_samples(a: ViewShape) -> usize { ViewShape::samples(a) }
const fn viewshape_may_have_channels_last(a: ViewShape) -> bool { ViewShape::may_have_channels_last(a) }
implements!(ViewShape: Clone + Copy + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(ViewShape { size: Size, channels: usize, frames: usize });
fn warp_applies_on_calling_thread<'s>(a: &'s Warp) -> bool { Warp::applies_on_calling_thread(a) }
fn warp_profile<'s>(a: &'s Warp) -> Profile { Warp::profile(a) }
fn warps_on_calling_thread(a: &Geometry<'_>, b: &Options) -> bool { fluxwarp::warps_on_calling_thread(a, b) }

// Added in 0.3.0.
fn devicecoadd_new(a: &Gpu, b: Size, c: usize, d: Weighting) -> Result<DeviceCoadd> { DeviceCoadd::new(a, b, c, d) }
fn devicecoadd_add<'s>(a: &'s mut DeviceCoadd, b: &mut CommandEncoder, c: &DeviceFrame, d: &Geometry<'_>, e: f64) -> Result<()> { DeviceCoadd::add(a, b, c, d, e) }
fn devicecoadd_add_field<'s>(a: &'s mut DeviceCoadd, b: &mut CommandEncoder, c: &DeviceFrame, d: &Field, e: f64) -> Result<()> { DeviceCoadd::add_field(a, b, c, d, e) }
fn devicecoadd_field_counts<'s>(a: &'s DeviceCoadd) -> Result<FieldCounts> { DeviceCoadd::field_counts(a) }
fn devicecoadd_resolve<'s>(a: &'s mut DeviceCoadd, b: &mut CommandEncoder, c: &Buffer, d: Option<&Buffer>, e: Option<&Buffer>) -> Result<()> { DeviceCoadd::resolve(a, b, c, d, e) }
fn devicecoadd_resolve_textures<'s>(a: &'s mut DeviceCoadd, b: &mut CommandEncoder, c: &TextureView, d: Option<&TextureView>, e: Option<&TextureView>) -> Result<()> { DeviceCoadd::resolve_textures(a, b, c, d, e) }
fn devicecoadd_clear<'s>(a: &'s DeviceCoadd, b: &mut CommandEncoder) { DeviceCoadd::clear(a, b) }
fn devicecoadd_release<'s>(a: &'s mut DeviceCoadd) { DeviceCoadd::release(a) }
implements!(DeviceCoadd: Debug + Send + Sync);
implements!(FieldCounts: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(FieldCounts { dropped: u32, folded: u32 });
fn livewarp_prepare<'s>(a: &'s mut LiveWarp, b: &Geometry<'_>, c: &Frames) -> Result<()> { LiveWarp::prepare(a, b, c) }
fn livewarp_prepare_field<'s>(a: &'s mut LiveWarp, b: &Field, c: &Frames) -> Result<()> { LiveWarp::prepare_field(a, b, c) }
fn livewarp_release<'s>(a: &'s mut LiveWarp) { LiveWarp::release(a) }
fn livewarp_field_counts<'s>(a: &'s LiveWarp) -> Result<FieldCounts> { LiveWarp::field_counts(a) }
fn boundwarp_record_onto<'s>(a: &'s BoundWarp, b: &mut CommandEncoder, c: &DeviceImage) -> Result<()> { BoundWarp::record_onto(a, b, c) }
fn deviceframe_buffer(a: &Buffer) -> DeviceFrame { DeviceFrame::buffer(a) }
fn deviceframe_texture(a: &TextureView) -> DeviceFrame { DeviceFrame::texture(a) }
fn deviceframe_source_u16(a: DeviceFrame) -> DeviceFrame { DeviceFrame::source_u16(a) }
fn deviceframe_mask(a: DeviceFrame, b: &Buffer) -> DeviceFrame { DeviceFrame::mask(a, b) }
fn deviceframe_weights(a: DeviceFrame, b: &Buffer) -> DeviceFrame { DeviceFrame::weights(a, b) }
const _: () = { fn converts(a: DeviceImage) -> DeviceFrame { a.into() } };
implements!(DeviceFrame: Clone + Debug + Eq + PartialEq + Send + Sync);
fn deviceimage_texture(a: &Texture) -> DeviceImage { DeviceImage::texture(a) }
fn deviceimage_view(a: &TextureView) -> DeviceImage { DeviceImage::view(a) }
fn deviceimage_buffer(a: &Buffer, b: TextureFormat, c: Size) -> DeviceImage { DeviceImage::buffer(a, b, c) }
fn deviceimage_surface(a: TextureFormat) -> DeviceImage { DeviceImage::surface(a) }
fn deviceimage_crop(a: DeviceImage, b: usize, c: usize, d: Size) -> DeviceImage { DeviceImage::crop(a, b, c, d) }
fn deviceimage_mip_level(a: DeviceImage, b: u32) -> DeviceImage { DeviceImage::mip_level(a, b) }
fn deviceimage_layer(a: DeviceImage, b: u32) -> DeviceImage { DeviceImage::layer(a, b) }
fn deviceimage_video_plane(a: DeviceImage, b: u32) -> DeviceImage { DeviceImage::video_plane(a, b) }
fn deviceimage_offset(a: DeviceImage, b: usize) -> DeviceImage { DeviceImage::offset(a, b) }
fn deviceimage_row_pitch(a: DeviceImage, b: usize) -> DeviceImage { DeviceImage::row_pitch(a, b) }
fn deviceimage_planes(a: DeviceImage, b: usize) -> DeviceImage { DeviceImage::planes(a, b) }
fn deviceimage_srgb(a: DeviceImage, b: bool) -> DeviceImage { DeviceImage::srgb(a, b) }
implements!(DeviceImage: Clone + Debug + Eq + PartialEq + Send + Sync);
fn field_matrix(a: &Buffer, b: usize, c: Size, d: Size) -> Field { Field::matrix(a, b, c, d) }
fn field_coarse(a: Field, b: Size) -> Field { Field::coarse(a, b) }
fn field_spacing(a: Field, b: f64, c: f64) -> Field { Field::spacing(a, b, c) }
fn field_scale(a: Field, b: f64, c: f64) -> Field { Field::scale(a, b, c) }
fn frames_between(a: DeviceImage, b: DeviceImage) -> Frames { Frames::between(a, b) }
fn frames_coverage(a: Frames, b: DeviceImage) -> Frames { Frames::coverage(a, b) }
fn frames_alpha(a: Frames) -> Frames { Frames::alpha(a) }
fn frames_linear(a: Frames) -> Frames { Frames::linear(a) }
fn frames_fill_channels(a: Frames, b: &[f32]) -> Frames { Frames::fill_channels(a, b) }
has_fields!(Usage { pipelines: u64 });
fn header_after_warp<'s>(a: &'s Header, b: Option<&Wcs>, c: Option<[f64; 6]>, d: Size, e: Weighting) -> Header { Header::after_warp(a, b, c, d, e) }
fn header_to_text<'s>(a: &'s Header) -> Result<String> { Header::to_text(a) }
fn header_healpix<'s>(a: &'s Header) -> Result<Option<Healpix>> { Header::healpix(a) }
fn fitsmosaic_check<'s>(a: &'s FitsMosaic, b: &OutputFiles) -> Result<()> { FitsMosaic::check(a, b) }
fn fitsmosaic_new(a: impl IntoIterator<Item: Into<PathBuf>>) -> FitsMosaic { FitsMosaic::new(a) }
fn fitsmosaic_write<'s>(a: &'s FitsMosaic, b: &OutputFiles) -> Result<FitsMosaicReport> { FitsMosaic::write(a, b) }
fn fitsmosaic_write_with_warnings<'s>(a: &'s FitsMosaic, b: &OutputFiles, c: impl FnMut(&str)) -> Result<FitsMosaicReport> { FitsMosaic::write_with_warnings(a, b, c) }
implements!(FitsMosaic: Clone + Debug + Default + Send + Sync);
has_fields!(FitsMosaic { inputs: Vec<PathBuf>, options: Options, precision: Option<Precision>, to: Option<PathBuf>, size: Option<Size>, pixel_scale: Option<f64>, center: Option<[f64; 2]>, angle: Option<f64>, frame: Option<String>, projection: Option<String>, crop: bool, wrap: Wrap, period: Option<f64>, refine: Option<f64>, tolerance: Option<f64>, aligned: bool, matrices: Option<PathBuf>, backward: bool, origin_center: bool, zoom: Option<f64>, ignore_head_files: bool, hdu: Hdu, frame_weights: Option<Vec<f64>>, weight_keyword: Option<String>, exposure_keyword: Option<String>, sky_weights: bool, zero_point_keyword: Option<String>, zero_point: Option<f64>, scale_keyword: Option<String>, match_scales: bool, flat_fielded: bool, bayer: Option<String>, rebin_spectra: bool, mask_hdu: Option<Hdu>, mask_suffix: Option<String>, bad_bits: Option<u32>, pixel_weights_hdu: Option<Hdu>, weight_suffix: Option<String>, variance_hdu: Option<Hdu>, error_hdu: Option<Hdu>, error_suffix: Option<String>, inverse_variance: bool, flags_hdu: Option<Hdu>, nodata: Vec<Nodata>, pixfrac: Option<[f64; 2]>, profile: Profile, background: Background, sky_box: Option<usize>, sky_order: usize, combine: Combine, memory: Option<usize>, extensions: bool, summable_variance: bool, apertures: Vec<Aperture> });
implements!(FitsMosaicReport: Clone + Debug + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(FitsMosaicReport { header: Header, size: Size, precision: Precision, frames: Vec<(String, FrameReport)>, aperture_variance: Vec<f64>, ledger: Ledger, flux_lost_in_file: f64, backend: Backend, warnings: Vec<String> });
fn outputfiles_new(a: impl Into<PathBuf>) -> OutputFiles { OutputFiles::new(a) }
fn outputfiles_paths<'s>(a: &'s OutputFiles) -> impl Iterator<Item = &'s Path> { OutputFiles::paths(a) }
implements!(OutputFiles: Clone + Debug + Default + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(OutputFiles { image: PathBuf, coverage: Option<PathBuf>, weight_map: Option<PathBuf>, variance_out: Option<PathBuf>, flags_out: Option<PathBuf>, preview: Option<PathBuf>, fill: Option<f64>, min_coverage: f64, depth: Option<SampleType>, quality: Option<u8>, compress: bool, tiled: bool });
fn georeference_grid<'s>(a: &'s Georeference, b: Size) -> Result<MapGrid> { Georeference::grid(a, b) }
fn metadata_packing<'s>(a: &'s Metadata) -> Vec<[f64; 2]> { Metadata::packing(a) }
const _: () = { fn converts(a: f64) -> Nodata { a.into() } };
const _: () = { fn converts(a: i64) -> Nodata { a.into() } };
const _: () = { fn converts(a: u64) -> Nodata { a.into() } };
implements!(Nodata: Clone + Copy + Debug + FromStr + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn imagereader_wcs<'s>(a: &'s ImageReader) -> Result<Wcs> { ImageReader::wcs(a) }
has_fields!(ReadOptions { nodata: Vec<Nodata>, keep_location: bool });
fn imagewriter_compressed(a: ImageWriter) -> ImageWriter { ImageWriter::compressed(a) }
fn imagewriter_tiled(a: ImageWriter) -> ImageWriter { ImageWriter::tiled(a) }
fn camera_is_for_stored_order<'s>(a: &'s Camera) -> bool { Camera::is_for_stored_order(a) }
fn camera_for_frames<'s>(a: &'s Camera, b: Size, c: bool) -> Result<Camera> { Camera::for_frames(a, b, c) }
fn wcs_raster<'s>(a: &'s Wcs, b: Size) -> Result<Raster<'static>> { Wcs::raster(a, b) }
const _: fn(&Method) -> bool = |a| matches!(a, Method::Cells);
fn anygrid_size<'a, 's>(a: &'s AnyGrid<'a>) -> Size { AnyGrid::size(a) }
fn anygrid_rotated<'a>(a: AnyGrid<'a>, b: [[f64; 3]; 3]) -> Result<AnyGrid<'a>> { AnyGrid::rotated(a, b) }
fn anygrid_areas<'s>(a: &'s AnyGrid<'_>) -> Result<Vec<f64>> { AnyGrid::areas(a) }
const _: () = { fn converts<'a>(a: LonLat) -> AnyGrid<'a> { a.into() } };
const _: () = { fn converts<'a>(a: Cells<'a>) -> AnyGrid<'a> { a.into() } };
const _: () = { fn converts<'a>(a: Healpix) -> AnyGrid<'a> { a.into() } };
const _: () = { fn converts<'a>(a: Raster<'a>) -> AnyGrid<'a> { a.into() } };
const _: () = { fn converts<'a>(a: Zones<'a>) -> AnyGrid<'a> { a.into() } };
const _: () = { fn converts<'a>(a: Size) -> AnyGrid<'a> { a.into() } };
implements!(AnyGrid<'static>: Clone + Debug + Send + Sync);
fn cells_new<'a>(a: Size, b: impl Into<Cow<'a, [f64]>>, c: impl Into<Cow<'a, [f64]>>) -> Result<Cells<'a>> { Cells::new(a, b, c) }
fn cells_mask<'a>(a: Cells<'a>, b: impl Into<Cow<'a, [bool]>>) -> Result<Cells<'a>> { Cells::mask(a, b) }
fn cells_size<'a, 's>(a: &'s Cells<'a>) -> Size { Cells::size(a) }
implements!(Cells<'static>: Clone + Debug + RefUnwindSafe + Send + Sync + UnwindSafe);
fn geometryoptions_geometry<'a>(a: GeometryOptions<'a>, b: Transform<'a>, c: impl Into<Grid>, d: impl Into<Grid>) -> Result<Geometry<'a>> { GeometryOptions::geometry(a, b, c, d) }
fn geometryoptions_sky_geometry<'a>(a: GeometryOptions<'a>, b: (&Wcs, Size), c: (&Wcs, Size)) -> Result<Geometry<'a>> { GeometryOptions::sky_geometry(a, b, c) }
implements!(GeometryOptions<'static>: Clone + Debug + Default + RefUnwindSafe + Send + Sync + UnwindSafe);
has_fields!(GeometryOptions<'static> { backward: Option<bool>, origin_center: bool, pixels: PixelShape<'static>, corner_precision: Option<Precision>, profile: Profile, wrap: Wrap, period: Option<f64>, periods: [Option<f64>; 2], subdivide: Option<usize>, refine: Option<f64>, tolerance: Option<f64>, snap: f64, fit_target: bool });
fn grid_crop<'s>(a: &'s Grid, b: Rect) -> Result<Grid> { Grid::crop(a, b) }
fn healpix_new(a: usize) -> Result<Healpix> { Healpix::new(a) }
fn healpix_nested(a: Healpix) -> Result<Healpix> { Healpix::nested(a) }
fn healpix_frame(a: Healpix, b: &str) -> Result<Healpix> { Healpix::frame(a, b) }
fn healpix_nside<'s>(a: &'s Healpix) -> usize { Healpix::nside(a) }
fn healpix_is_nested<'s>(a: &'s Healpix) -> bool { Healpix::is_nested(a) }
fn healpix_size<'s>(a: &'s Healpix) -> Size { Healpix::size(a) }
implements!(Healpix: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn lonlat_new(a: impl Into<Vec<f64>>, b: impl Into<Vec<f64>>) -> Result<LonLat> { LonLat::new(a, b) }
fn lonlat_size<'s>(a: &'s LonLat) -> Size { LonLat::size(a) }
implements!(LonLat: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn mapgrid_by_true_area<'s>(a: &'s MapGrid, b: &MapGrid) -> Result<Option<(Transform<'static>, [Grid; 2])>> { MapGrid::by_true_area(a, b) }
implements!(PixelShape<'static>: Clone + Debug + Default + RefUnwindSafe + Send + Sync + UnwindSafe);
const _: fn(&PixelShape) -> bool = |a| matches!(a, PixelShape::Whole);
const _: fn(&PixelShape) -> bool = |a| matches!(a, PixelShape::Drops(_));
const _: fn(&PixelShape) -> bool = |a| matches!(a, PixelShape::Hexagons);
const _: fn(&PixelShape) -> bool = |a| matches!(a, PixelShape::Quads(_));
const _: fn(&PixelShape) -> bool = |a| matches!(a, PixelShape::QuadsF32(_));
const _: fn(&PixelShape) -> bool = |a| matches!(a, PixelShape::Polygons { .. });
fn raster_new<'a>(a: Size, b: Transform<'a>) -> Result<Raster<'a>> { Raster::new(a, b) }
fn raster_size<'a, 's>(a: &'s Raster<'a>) -> Size { Raster::size(a) }
implements!(Raster<'static>: Clone + Debug + Send + Sync);
fn zones_new<'a, Z, P, R>(a: impl IntoIterator<Item = Z>) -> Result<Zones<'a>> where Z: IntoIterator<Item = P>, P: IntoIterator<Item = R>, R: AsRef<[[f64; 2]]> { Zones::new(a) }
fn zones_projected<'a>(a: Zones<'a>, b: Transform<'a>) -> Zones<'a> { Zones::projected(a, b) }
fn zones_size<'a, 's>(a: &'s Zones<'a>) -> Size { Zones::size(a) }
implements!(Zones<'static>: Clone + Debug + Send + Sync);
fn coadd_precision(a: Coadd, b: Precision) -> Coadd { Coadd::precision(a, b) }
fn frame_scale<'a>(a: Frame<'a>, b: f64) -> Frame<'a> { Frame::scale(a, b) }
fn frame_flat_fielded<'a>(a: Frame<'a>, b: impl Fn(f64, f64) -> f64 + Send + Sync + 'a) -> Frame<'a> { Frame::flat_fielded(a, b) }
has_fields!(FrameReport { scale: f64, weight: f64 });
fn mosaic_sky_order(a: Mosaic, b: usize) -> Mosaic { Mosaic::sky_order(a, b) }
fn mosaic_sky_weights(a: Mosaic, b: bool) -> Mosaic { Mosaic::sky_weights(a, b) }
fn mosaic_match_scales(a: Mosaic, b: bool) -> Mosaic { Mosaic::match_scales(a, b) }
fn mosaic_apertures(a: Mosaic, b: Vec<Aperture>) -> Mosaic { Mosaic::apertures(a, b) }
fn mosaic_summable_variance(a: Mosaic, b: bool) -> Mosaic { Mosaic::summable_variance(a, b) }
has_fields!(MosaicReport { aperture_variance: Vec<f64>, summable_variance: Vec<f64> });
fn mosaictile_summable_variance<'s>(a: &'s MosaicTile) -> &'s [f64] { MosaicTile::summable_variance(a) }
fn view_from_raw_parts<'a, S: Sample>(a: *const S, b: ViewShape, c: Strides) -> Result<View<'a>> { unsafe { View::from_raw_parts(a, b, c) } }
fn viewmut_from_raw_parts<'a, S: Sample>(a: *mut S, b: ViewShape, c: Strides) -> Result<ViewMut<'a, S>> { unsafe { ViewMut::from_raw_parts(a, b, c) } }
fn aperture_new(a: Rect, b: Vec<f64>) -> Result<Aperture> { Aperture::new(a, b) }
implements!(Aperture: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
fn warp_aperture_variance<'a, 's, T: Real>(a: &'s Warp, b: impl Into<Input<'a, T>>, c: &[Aperture]) -> Result<Vec<f64>> { Warp::aperture_variance(a, b, c) }
fn warp_between<'a>(a: impl Into<AnyGrid<'a>>, b: impl Into<AnyGrid<'a>>, c: &Options) -> Result<Warp> { Warp::between(a, b, c) }
fn warp_from_matrix<T: Real>(a: CsMatViewI<'_, T, u32>, b: Size, c: Size, d: Weighting) -> Result<Warp> { Warp::from_matrix(a, b, c, d) }
fn warp_class_fractions<'a, 's, T: Real>(a: &'s Warp, b: impl Into<Input<'a, T>>, c: &[f64]) -> Result<Vec<f64>> { Warp::class_fractions(a, b, c) }
fn warp_commonest<'a, 's, T: Real>(a: &'s Warp, b: impl Into<Input<'a, T>>) -> Result<Vec<f64>> { Warp::commonest(a, b) }
fn warp_load_esmf(a: impl AsRef<Path>, b: Option<[Size; 2]>, c: Option<Weighting>) -> Result<Warp> { Warp::load_esmf(a, b, c) }
fn warp_save_esmf<'a, 's>(a: &'s Warp, b: impl AsRef<Path>, c: impl Into<AnyGrid<'a>>, d: impl Into<AnyGrid<'a>>) -> Result<()> { Warp::save_esmf(a, b, c, d) }
implements!(GatherInput: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + UnwindSafe);
const _: fn(&GatherInput) -> bool = |a| matches!(a, GatherInput::Texture);
const _: fn(&GatherInput) -> bool = |a| matches!(a, GatherInput::UintTexture);
const _: fn(&GatherInput) -> bool = |a| matches!(a, GatherInput::Buffer { .. });
fn gather_wgsl(a: GatherInput) -> String { fluxwarp::gather_wgsl(a) }
