//! Sharing a frame's rows among threads.

use std::num::NonZero;
use std::sync::LazyLock;

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use super::band::{Band, Job};
use crate::pack::Canvas;

/// With less to do than this, waking a thread costs about as much as it saves.
const PIXELS_PER_THREAD: usize = 500_000;
/// Unasked, leave the rest of a large machine to others: memory is the limit by then.
const MOST_BY_DEFAULT: usize = 4;
const MOST: usize = 16;
/// Each band works out some of its neighbours' rows again.
const FEWEST_ROWS: usize = 16;

/// The most targets that one pass fills.
pub(super) const MOST_TARGETS: usize = 8;

static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZero::get));

/// Started by the first frame that needs it. If that fails, the caller does all the work.
static POOL: LazyLock<Option<ThreadPool>> = LazyLock::new(|| {
    ThreadPoolBuilder::new()
        .num_threads(MOST.min(*CORES))
        .thread_name(|index| format!("develop-{index}"))
        .build()
        .ok()
});

/// How many bands to cut a frame into, for a wish of `threads`, where 0 is no wish.
fn band_count(threads: usize, width: usize, height: usize) -> usize {
    let wanted = match (threads, width * height / PIXELS_PER_THREAD) {
        (0, 0 | 1) => 1,
        (0, worthwhile) => worthwhile.min(MOST_BY_DEFAULT).min(*CORES),
        _ => threads,
    };
    wanted.min(height / FEWEST_ROWS).clamp(1, MOST)
}

pub(super) fn develop(
    bands: &mut Vec<Band>,
    threads: usize,
    job: &Job<'_>,
    out: &mut [Canvas<'_>],
) {
    let count = band_count(threads, job.size.width as usize, job.size.height as usize);
    bands.resize_with(count.max(bands.len()), Band::default);
    let bands = &mut bands[..count];
    if bands.len() > 1
        && let Some(pool) = &*POOL
    {
        pool.install(|| divide(bands, job, out));
    } else {
        bands[0].develop(job, out);
    }
}

fn divide(bands: &mut [Band], job: &Job<'_>, top: &mut [Canvas<'_>]) {
    if let [band] = bands {
        return band.develop(job, top);
    }
    let upper_rows = top[0].rows.len() * (bands.len() / 2) / bands.len() / 2 * 2;
    let (upper, lower) = bands.split_at_mut(bands.len() / 2);
    let mut bottom: [Canvas<'_>; MOST_TARGETS] = Default::default();
    let bottom = &mut bottom[..top.len()];
    for (top, bottom) in top.iter_mut().zip(&mut *bottom) {
        *bottom = top.split_off(upper_rows);
    }
    rayon_core::join(|| divide(upper, job, top), || divide(lower, job, bottom));
}
