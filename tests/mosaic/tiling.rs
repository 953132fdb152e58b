//! Tiles, windows, crops and threads change no result.

use fluxwarp::{
    Background, Combine, FootprintCell, Frame, FrameRequest, Geometry, Grid, Mosaic, Profile, Rect, Size, Transform,
    Weighting, Wrap, finish_sums, warp, warp_sums,
};

use crate::Made;
use crate::support::{assert_close, cpu, noise, size};

const SOURCE: Size = Size::new(180, 70);
const TARGET: Size = Size::new(160, 60);

/// A geometry for each frame number, between these crops of the source and the target.
type Placing = fn(f64, Grid, Grid) -> Geometry<'static>;

/// Pixels grow from under one target pixel across to over two.
fn stretched(frame: f64, source: Grid, target: Grid) -> Geometry<'static> {
    let map = move |x: f64, y: f64| (0.6 * x + 0.015 * x * x + 0.1 * frame * y - 9.0, 0.9 * y + 0.37 * frame);
    Geometry::new(Transform::from_fn(map), source, target).unwrap()
}

fn around_a_pole(frame: f64, source: Grid, target: Grid) -> Geometry<'static> {
    let polar = move |x: f64, y: f64| {
        let (x, y) = (x - 40.3 - frame, y - 30.2);
        (0.8 * x.hypot(y), y.atan2(x).to_degrees() / 6.0)
    };
    Geometry::new(Transform::from_fn(polar), source, target).unwrap().wrap(Wrap::Y).profile(Profile::Smooth).unwrap()
}

/// The top and the bottom of the target visit the same pixels.
fn folded(frame: f64, source: Grid, target: Grid) -> Geometry<'static> {
    let map = move |x: f64, y: f64| (1.05 * x + 2.0 * (y / 9.0).sin() + 0.7 * frame, 3.1 + 2.1 * (y - 30.0).abs());
    Geometry::new(Transform::from_fn(map).backward(), source, target).unwrap().refine(0.02).unwrap()
}

const PLACINGS: [Placing; 3] = [stretched, around_a_pole, folded];

/// Skies of about 100, with a ray in one pixel of forty.
fn images() -> [Vec<f64>; 3] {
    let image =
        |seed| noise(SOURCE.pixels(), seed).into_iter().map(|x| 97.0 + 2.0 * x + if x > 1.975 { 300.0 } else { 0.0 });
    [0, 1, 2].map(|seed| image(seed).collect())
}

fn cut(image: &[f64], size: Size, part: Rect) -> Vec<f64> {
    part.rows().flat_map(|y| &image[y * size.width..][part.columns()]).copied().collect()
}

fn whole_frames<'a>(images: &'a [Vec<f64>; 3], placing: Placing) -> [Frame<'a>; 3] {
    [0, 1, 2].map(|frame| Frame::new(&images[frame], placing(frame as f64, SOURCE.into(), TARGET.into())).unwrap())
}

#[test]
fn memory_and_threads_change_nothing() {
    let images = images();
    let settings = [
        (Combine::Mean, Background::Subtract),
        (Combine::Median, Background::None),
        (Combine::Clip, Background::Match),
    ];
    for (number, placing) in PLACINGS.into_iter().enumerate() {
        for (combine, background) in settings {
            let (frames, context) = (whole_frames(&images, placing), format!("placing {number}, {combine}"));
            let mosaic = Mosaic::new(TARGET, &cpu().weighting(Weighting::Mean)).combine(combine).background(background);
            let small = mosaic.clone().memory(700_000);
            let mut tiles = 0;
            let count = |_: &mut fluxwarp::MosaicTile| {
                tiles += 1;
                Ok::<(), fluxwarp::Error>(())
            };
            small.for_each_tile(&frames, false, count).unwrap();
            assert!(tiles > 1, "{context}");

            let whole = Made::new(&mosaic, &frames, TARGET.pixels());
            let [serial, parallel] = [1, 3].map(|threads| {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                pool.install(|| Made::new(&small, &frames, TARGET.pixels()))
            });
            assert_close(&serial.image, &parallel.image, 0.0, &context);
            assert_close(&serial.image, &whole.image, 1e-8, &context);
            assert_close(&serial.weights, &whole.weights, 1e-11, &context);
            assert_eq!(serial.rejected(), whole.rejected(), "{context}");
            assert_eq!(whole.rejected().iter().all(|count| *count > 20), combine == Combine::Clip, "{context}");
        }
    }
}

#[test]
fn windows_of_cropped_frames_make_up_the_whole() {
    let (images, options) = (images(), cpu().weighting(Weighting::Mean));
    for placing in PLACINGS {
        let clipping = |size| Mosaic::new(size, &options).combine(Combine::Clip);
        let whole = Made::new(&clipping(TARGET), &whole_frames(&images, placing), TARGET.pixels());
        let cells = [0.0, 1.0, 2.0].map(|frame| {
            FootprintCell::survey(&placing(frame, SOURCE.into(), TARGET.into()), &options, Combine::Clip, 64).unwrap()
        });
        let mut rejected = [0.0; 3];
        for tile in
            [0..13, 13..41, 41..60].into_iter().flat_map(|rows| [0..50, 50..160].map(|x| Rect::new(x, rows.clone())))
        {
            let wider = FootprintCell::surroundings(cells.iter().flatten().copied(), tile, TARGET);
            let frames = [0, 1, 2].map(|frame| {
                let part = FootprintCell::source_for(cells[frame].iter().copied(), wider, SOURCE).unwrap();
                let crops = [(SOURCE, part), (TARGET, wider)].map(|(size, rect)| Grid::from(size).crop(rect).unwrap());
                let image = cut(&images[frame], SOURCE, part);
                let read =
                    move |request: &mut FrameRequest<'_>| request.answer(&cut(&image, part.size(), request.part()));
                let [source, target] = crops;
                Frame::read_by(1, placing(frame as f64, source, target), read)
            });
            let window = Rect::new(
                tile.left - wider.left..tile.right - wider.left,
                tile.top - wider.top..tile.bottom - wider.top,
            );
            let made = Made::new(&clipping(wider.size()).window(window), &frames, tile.size().pixels());
            assert_close(&made.image, &cut(&whole.image, TARGET, tile), 1e-8, &format!("{tile:?}"));
            rejected.iter_mut().zip(&made.report.frames).for_each(|(sum, frame)| *sum += frame.unrounded_rejected);
        }
        assert_close(
            &rejected,
            &whole.rejected().iter().map(|count| *count as f64).collect::<Vec<_>>(),
            1e-9,
            "rejected",
        );
    }
}

#[test]
fn the_sums_of_a_warp_in_parts_finish_as_the_whole_warp() {
    let [image, ..] = images();
    for weighting in [Weighting::Flux, Weighting::Value, Weighting::Mean] {
        let options = cpu().weighting(weighting);
        let [left, right] = [0..37, 37..180].map(|columns| {
            let part = Rect::new(columns, 0..SOURCE.height);
            let geometry = stretched(1.0, Grid::from(SOURCE).crop(part).unwrap(), TARGET.into());
            warp_sums(&cut(&image, SOURCE, part), &geometry, &options).unwrap().0
        });
        let total: Vec<f64> = left.iter().zip(right).map(|(left, right)| left + right).collect();
        let mut finished = vec![0.0; TARGET.pixels()];
        finish_sums(&total, TARGET, &options, &mut finished).unwrap();
        let whole = warp(&image, &stretched(1.0, SOURCE.into(), TARGET.into()), &options).unwrap();
        assert_close(&finished, &whole, 1e-10, &weighting.to_string());
    }
}

#[test]
fn a_target_is_fitted_to_a_crop_of_a_pixmap() {
    // The middle 2 × 2 of 4 × 4 pixels, moved 10 to the right. The crop's pixmap has a rim, and so all 16 centres.
    let centres: Vec<f64> = (0..16).flat_map(|index| [f64::from(index % 4 + 10), f64::from(index / 4)]).collect();
    let crop = Grid::from(size(4, 4)).crop(Rect::new(1..3, 1..3)).unwrap();
    let geometry = Geometry::new(Transform::pixmap(centres, size(4, 4)).unwrap(), crop, size(1, 1)).unwrap();
    let fitted = geometry.fit_target().unwrap();
    assert_eq!((fitted.target().size(), fitted.target().position(0.0, 0.0)), (size(2, 2), (11.0, 1.0)));
}
