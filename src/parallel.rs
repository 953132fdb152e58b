//! Parallel loops that are compiled once.
//!
//! Each use of rayon's own iterators compiles a scheduler for its types, which takes about a second. Where the items are
//! large enough to be worth an allocation each, a boxed task does as well. A lone item stays on the calling thread, since
//! handing it to another would only delay it.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::Result;

type Task<'a> = Box<dyn FnOnce() -> Result<()> + Send + 'a>;

/// Does `work` on every item, on the threads of the current pool, which take the items in order. Stops at an error.
pub fn try_for_each<T: Send>(
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    let (mut items, work) = (items.peekable(), &work);
    match items.next() {
        Some(item) if items.peek().is_none() => work(item),
        first => run_in_order(&mut first.into_iter().chain(items).map(|item| Box::new(move || work(item)) as Task<'_>)),
    }
}

/// [`try_for_each`] for work that cannot fail.
pub fn for_each<T: Send>(items: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    _ = try_for_each(items, |item| {
        work(item);
        Ok(())
    });
}

/// Does `work` on each part of `values`, given the index at which that part begins.
pub fn for_each_part<T: Send>(values: &mut [T], part_len: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    for_each((0..).step_by(part_len).zip(values.chunks_mut(part_len)), |(first, part)| work(first, part));
}

/// The results of `work` on every item, in order. Stops at an error.
pub fn try_map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let (items, work): (Vec<T>, _) = (items.into_iter().collect(), &work);
    let mut results: Vec<Option<R>> = items.iter().map(|_| None).collect();
    let tasks = items.into_iter().zip(&mut results);
    run_all(
        tasks.map(|(item, result)| Box::new(move || work(item).map(|own| *result = Some(own))) as Task<'_>).collect(),
    )?;
    Ok(results.into_iter().flatten().collect())
}

/// [`try_map`] with no more than `at_once` items in work at a time, for work that takes much memory.
pub fn try_map_few<T: Send, R: Send>(
    items: impl Iterator<Item = T> + Send,
    at_once: usize,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let queue = Mutex::new(Some(items.enumerate()));
    let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    let next = || lock().as_mut()?.next();
    let worker = |_| {
        let outcomes =
            std::iter::from_fn(next).map(|(index, item)| (index, work(item).inspect_err(|_| *lock() = None)));
        outcomes.collect::<Vec<_>>()
    };
    let mut outcomes: Vec<_> = map(0..at_once, worker).into_iter().flatten().collect();
    outcomes.sort_by_key(|(index, _)| *index);
    outcomes.into_iter().map(|(_, outcome)| outcome).collect()
}

/// [`try_map`] for work that cannot fail.
pub fn map<T: Send, R: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    try_map(items, |item| Ok(work(item))).unwrap_or_default()
}

fn run_all(tasks: Vec<Task<'_>>) -> Result<()> {
    if tasks.len() == 1 {
        tasks.into_iter().try_for_each(|task| task())
    } else {
        tasks.into_par_iter().try_for_each(|task| task())
    }
}

fn run_in_order(tasks: &mut (dyn Iterator<Item = Task<'_>> + Send)) -> Result<()> {
    tasks.par_bridge().try_for_each(|task| task())
}
