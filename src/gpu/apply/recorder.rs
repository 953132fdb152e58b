//! Where the commands of a warp go: into an application's encoder, or into submissions of our own that are checked.

use wgpu::Buffer;

use crate::gpu::device::transfer::{Dispatch, Upload};
use crate::gpu::device::{Download, Gpu, Submission};
use crate::{Progress, Result};

/// Takes commands, which take effect in the order that they are given.
pub trait Recorder {
    /// Writes `parts`, joined end to end, to the start of a buffer. That must have room for a token after them.
    fn upload(&mut self, to: &Buffer, parts: &[&[u8]]) -> Result<()>;

    /// Clears this many bytes at the start of a buffer.
    fn clear(&mut self, buffer: &Buffer, bytes: usize);

    fn run(&mut self, dispatch: &Dispatch) -> Result<()>;
}

/// Gives each dispatch a submission of its own, which keeps them all short. Each is recorded while the one before runs.
pub struct Checked<'a> {
    gpu: &'a Gpu,
    progress: &'a Progress,
    /// The uploads and the clearing that the next dispatch relies on.
    uploads: Vec<Upload>,
    clears: Vec<(Buffer, usize)>,
    running: Option<Download>,
}

impl<'a> Checked<'a> {
    pub fn new(gpu: &'a Gpu, progress: &'a Progress) -> Self {
        Self { gpu, progress, uploads: Vec::new(), clears: Vec::new(), running: None }
    }

    /// Waits until all the dispatches are known to have run.
    pub fn wait(&mut self) -> Result<()> {
        self.running.take().map_or(Ok(()), |download| download.finish(self.gpu, self.progress, |_| Ok(())))
    }
}

impl Recorder for Checked<'_> {
    fn upload(&mut self, to: &Buffer, parts: &[&[u8]]) -> Result<()> {
        self.uploads.retain(|earlier| earlier.buffer != *to);
        self.uploads.push(self.gpu.guarded(|_| Ok(Upload::to(self.gpu, to, parts)))?);
        Ok(())
    }

    fn clear(&mut self, buffer: &Buffer, bytes: usize) {
        self.clears.push((buffer.clone(), bytes));
    }

    fn run(&mut self, dispatch: &Dispatch) -> Result<()> {
        let submission = self.gpu.guarded(|_| {
            let mut submission = Submission::new(self.gpu);
            self.uploads.drain(..).for_each(|upload| submission.relies_on(&upload));
            for (buffer, bytes) in self.clears.drain(..) {
                submission.encoder.clear_buffer(&buffer, 0, Some(bytes as u64));
            }
            submission.run(std::slice::from_ref(dispatch)).map(|()| submission)
        })?;
        self.wait()?;
        self.running = Some(self.gpu.guarded(|_| Ok(submission.submit(&[])))?);
        Ok(())
    }
}
