//! Building matrices on an application's device.

use fluxwarp::gpu::{AdapterChoice, BoundWarp, DeviceWarp, Frames, Gpu, Kernel, LiveWarp, Sorter};
use fluxwarp::{Backend, Healpix, LonLat, Options, Shapes, Warp};

use crate::support::*;
use crate::{modest, on, roomy, tiny};

#[test]
fn the_matrix_is_the_same_whatever_the_limits_and_the_sorter() {
    let (Some(roomy), Some(modest), Some(tiny)) = (roomy(), modest(), tiny()) else { return };
    let curved = wavy(size(60, 50), size(70, 65));
    let geometries = [
        curved.clone(),
        rotate(25.0, size(2, 2), size(2, 2)),
        wavy(size(3, 3), size(90, 90)),
        // Rows of hundreds of triplets, and one that is too long for the device to sort.
        affine([0.05, 0.02, 0.1, -0.02, 0.05, 1.5], size(70, 70), size(6, 6)),
        resize(size(40, 40), size(1, 1)),
    ];
    for (index, geometry) in geometries.iter().enumerate() {
        for &kernel in Kernel::ALL {
            let build = |gpu, sorter| entries(&Warp::new(geometry, &on(gpu).kernel(kernel).sorter(sorter)).unwrap());
            let first = build(&roomy, Sorter::Device);
            assert!(
                largest_difference(&first, &entries(&Warp::new(geometry, &reference()).unwrap())) < 1e-5,
                "{index} {kernel}"
            );
            for (gpu, sorter) in [(&roomy, Sorter::Host), (&modest, Sorter::Device), (&tiny, Sorter::Device)] {
                assert!(build(gpu, sorter) == first, "{index} {kernel} {sorter}");
            }
        }
    }
    let statistics = |gpu| Warp::new(&curved, &on(gpu)).unwrap().report().gpu_statistics().unwrap();
    assert!(statistics(&roomy).sort_time.is_zero() && !statistics(&tiny).sort_time.is_zero());
    assert!(statistics(&tiny).submissions > 18, "20,000 triplets at 1000 a binding");
}

#[test]
fn a_tile_of_many_rows_is_packed_in_order() {
    let Some(gpu) = roomy() else { return };
    // More than 128² rows, so that every level of the running totals is used.
    let geometry = rotate(33.0, size(150, 150), size(190, 181));
    let [device, host] =
        [Sorter::Device, Sorter::Host].map(|sorter| Warp::new(&geometry, &on(&gpu).sorter(sorter)).unwrap());
    assert_eq!(device.matrix::<f64>().unwrap(), host.matrix::<f64>().unwrap());
}

#[test]
fn an_overflowing_counter_is_retried_with_the_room_needed() {
    let Some(gpu) = roomy() else { return };
    // Every drop lies on a corner, so each hemipixel reaches 3 cells, where on average it would reach little over 1.
    let geometry = shift(0.5, 0.5, size(50, 50), size(51, 51)).shapes(Shapes::pixfrac(0.125, 0.125).unwrap()).unwrap();
    // When the host sorts, a pixel's two hemipixels share their triplets.
    for (sorter, triplets) in [(Sorter::Device, 3 * 2), (Sorter::Host, 4)] {
        let warp = Warp::new(&geometry, &on(&gpu).sorter(sorter)).unwrap();
        let statistics = warp.report().gpu_statistics().unwrap();
        assert_eq!((statistics.retries, statistics.triplets), (1, triplets * 2500));
        assert_eq!(warp.non_zeros(), 4 * 2500);
        assert!(entries(&warp).values().all(|weight| (weight - 0.25).abs() < 1e-7));
    }
}

#[test]
fn a_wide_strip_with_a_fractional_shift() {
    let Some(gpu) = roomy() else { return };
    let warp = Warp::new(&shift(0.3, 0.0, size(30_000, 2), size(30_001, 2)), &on(&gpu)).unwrap();
    assert_eq!(warp.non_zeros(), 120_000);
    for ((row, column), weight) in entries(&warp) {
        let expected = if row % 30_001 == column % 30_000 { 0.7 } else { 0.3 };
        assert!((weight - expected).abs() < 2e-7, "{row} {column} {weight}");
    }
}

#[test]
fn one_pixel_onto_a_million() {
    let Some(gpu) = roomy() else { return };
    let warp = Warp::new(&resize(size(1, 1), size(1000, 1000)), &on(&gpu)).unwrap();
    let warped = pollster::block_on(DeviceWarp::new(&gpu, &warp).unwrap().apply_async(vec![1.0])).unwrap();
    assert_close(&warped, &vec![1e-6; 1_000_000], 1e-12, "uniform");
}

#[test]
fn two_threads_share_one_engine() {
    fn shareable<T: Send + Sync>() {}
    shareable::<(Gpu, DeviceWarp, BoundWarp, LiveWarp, Frames, Warp, Options)>();
    let Some(gpu) = roomy() else { return };
    let image = narrow(&noise(80 * 80, 1));
    let work = |degrees| {
        let warp = Warp::new(&rotate(degrees, size(80, 80), size(90, 90)), &on(&gpu)).unwrap();
        let mut warped = vec![0.0; 8100];
        DeviceWarp::new(&gpu, &warp).unwrap().apply_into(&image, &mut warped).unwrap();
        warped
    };
    std::thread::scope(|scope| {
        for degrees in [10.0, 55.0] {
            let alone = work(degrees);
            scope.spawn(move || (0..10).for_each(|_| assert_eq!(work(degrees), alone)));
        }
    });
}

#[test]
fn building_is_available_as_a_future() {
    let Some(gpu) = roomy() else { return };
    let geometry = wavy(size(20, 20), size(25, 25));
    let warp = pollster::block_on(Warp::new_async(geometry.clone(), on(&gpu))).unwrap();
    assert_eq!(entries(&warp), entries(&Warp::new(&geometry, &on(&gpu)).unwrap()));
}

#[test]
fn adapters_are_chosen_by_index_name_or_api() {
    let Some(gpu) = roomy() else { return };
    let info = gpu.device().adapter_info();
    for choice in ["0".into(), info.name.to_uppercase(), info.backend.to_string()] {
        assert_eq!(Gpu::open(&choice.parse().unwrap()).unwrap().device().adapter_info(), info);
    }
    assert_fails(Gpu::open(&AdapterChoice::Name("abacus".into())), &["abacus", &info.name]);
    assert_fails(Gpu::open(&AdapterChoice::Index(99)), &["number 99"]);
    if info.device_type == fluxwarp::wgpu::DeviceType::Cpu {
        let warp = Warp::new(&wavy(size(9, 9), size(9, 9)), &Options::new().gpu(gpu.clone())).unwrap();
        assert_eq!(warp.report().backend(), Backend::Cpu, "`auto` never uses a software adapter");
    }
}

#[test]
fn a_warp_from_the_sphere_is_applied_on_the_device() {
    let Some(gpu) = roomy() else { return };
    let hemispheres = LonLat::new([0.0, 360.0], [-90.0, 0.0, 90.0]).unwrap();
    let warp = Warp::between(hemispheres, Healpix::new(1).unwrap(), &on(&gpu)).unwrap();
    let mut warped = [0.0; 12];
    DeviceWarp::new(&gpu, &warp).unwrap().apply_into(&[12.0, 24.0], &mut warped).unwrap();
    assert_close(&warped, &[[4.0; 4], [3.0; 4], [2.0; 4]].concat(), 1e-5, "a sixth of a hemisphere each");
}
