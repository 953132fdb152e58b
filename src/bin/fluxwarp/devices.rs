//! `fluxwarp devices`.

use fluxwarp::Simd;

use crate::Outcome;
use crate::arguments::DevicesArguments;
use crate::console::print;

pub fn run(_arguments: &DevicesArguments) -> Outcome {
    let levels: Vec<_> = Simd::available().into_iter().map(Simd::name).collect();
    print(format_args!("cpu: {} threads; SIMD {}", rayon::current_num_threads(), levels.join(", ")));
    #[cfg(feature = "gpu")]
    for (index, adapter) in fluxwarp::gpu::adapters().iter().enumerate() {
        let info = adapter.get_info();
        print(format_args!("gpu {index}: {} on {}", info.name, info.backend));
    }
    Ok(())
}
