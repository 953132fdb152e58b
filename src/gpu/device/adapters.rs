//! Finding and choosing adapters.

use std::str::FromStr;

use wgpu::{Adapter, Backend, DeviceType, PowerPreference};

use super::fault;
use crate::{Error, GpuFault, Result};

const ADVICE: &str = "install a graphics driver, or a software one (`mesa-vulkan-drivers` on Debian and Ubuntu), \
                      or use the `cpu` backend";

/// Which adapter to open. Parses from a number, an API (`vulkan`, `metal`, `dx12`, `gl`) or part of a name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AdapterChoice {
    /// The adapter that `WGPU_ADAPTER_NAME` names, or else the first of [`adapters`].
    #[default]
    Best,
    /// A position in [`adapters`].
    Index(usize),
    /// The first adapter whose name contains this text, in any letter case.
    Name(String),
    /// The first adapter on this API.
    Api(Backend),
}

impl FromStr for AdapterChoice {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim().to_lowercase();
        let api = Backend::ALL.into_iter().find(|api| api.to_str() == text).map(Self::Api);
        Ok(api.or(text.parse().ok().map(Self::Index)).unwrap_or(Self::Name(text)))
    }
}

/// The adapters that can run compute shaders, best first. `WGPU_BACKEND` limits the APIs searched, and
/// `WGPU_POWER_PREF=low` puts integrated GPUs before discrete ones.
pub async fn adapters_async() -> Vec<Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    // A debug build of the caller should not switch on driver validation for a device of ours.
    descriptor.flags = wgpu::InstanceFlags::empty();
    let instance = wgpu::Instance::new(descriptor.with_env());
    let mut adapters = instance.enumerate_adapters(wgpu::Backends::all()).await;
    adapters
        .retain(|adapter| adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS));
    let low_power = PowerPreference::from_env() == Some(PowerPreference::LowPower);
    adapters.sort_by_key(|adapter| {
        let info = adapter.get_info();
        let rank = match info.device_type {
            DeviceType::DiscreteGpu => usize::from(low_power),
            DeviceType::IntegratedGpu => usize::from(!low_power),
            DeviceType::VirtualGpu | DeviceType::Other => 2,
            DeviceType::Cpu => 3,
        };
        (rank, info.backend == Backend::Gl)
    });
    adapters
}

/// [`adapters_async`], blocking.
pub fn adapters() -> Vec<Adapter> {
    pollster::block_on(adapters_async())
}

pub(super) async fn choose(choice: &AdapterChoice) -> Result<Adapter> {
    let choice = match (choice, std::env::var("WGPU_ADAPTER_NAME")) {
        (AdapterChoice::Best, Ok(name)) => &AdapterChoice::Name(name),
        _ => choice,
    };
    let adapters = adapters_async().await;
    if adapters.is_empty() {
        return Err(fault(GpuFault::Unavailable, format!("there is no adapter; {ADVICE}")));
    }
    let infos: Vec<_> = adapters.iter().map(Adapter::get_info).collect();
    let (position, wanted) = match choice {
        AdapterChoice::Best => (Some(0), String::new()),
        AdapterChoice::Index(index) => (Some(*index), format!("number {index}")),
        AdapterChoice::Api(api) => (infos.iter().position(|info| info.backend == *api), format!("on {api}")),
        AdapterChoice::Name(name) => (
            infos.iter().position(|info| info.name.to_lowercase().contains(&name.to_lowercase())),
            format!("named '{name}'"),
        ),
    };
    position.and_then(|position| adapters.get(position).cloned()).ok_or_else(|| {
        let known: Vec<_> =
            infos.iter().enumerate().map(|(i, info)| format!("{i}: {} on {}", info.name, info.backend)).collect();
        fault(GpuFault::Unavailable, format!("there is no adapter {wanted}; found {}", known.join("; ")))
    })
}
