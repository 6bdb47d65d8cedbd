//! Times one job on one frame, for `scripts/bench.d/pixels`.
//!
//! `measure JOB RAW_FORMAT WIDTH HEIGHT RUNS [STREAM_FORMAT [THREADS [SET]]]` reads the frame on stdin.
//! It prints the best time in seconds on a line, and then the developed frame, if there is one.

use std::error::Error;
use std::hint::black_box;
use std::io::{self, Read, Write};

use bayerd_imaging::{
    Demosaic, DevelopParams, Developer, Format, InstructionSet, Mosaic, RawFormat, RawView,
    RowProfile, Size,
};
use rustix::time::{ClockId, clock_gettime};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn print_best(clock: ClockId, runs: u32, mut job: impl FnMut() -> Result<()>) -> Result<()> {
    let mut best = f64::INFINITY;
    for _ in 0..=runs {
        let start = clock_gettime(clock);
        job()?;
        let time = clock_gettime(clock) - start;
        best = best.min(time.tv_sec as f64 + time.tv_nsec as f64 / 1e9);
    }
    Ok(writeln!(io::stdout(), "{best}")?)
}

/// `fast` and `best` are the demosaics alone, and `whole-fast` and `whole-best` use every stage.
fn parameters(job: &str, raw: RawFormat) -> Result<DevelopParams> {
    let Some(demosaic) = job.strip_prefix("whole-") else {
        let demosaic: Demosaic = job.parse()?;
        return Ok(DevelopParams {
            demosaic,
            ..DevelopParams::plain(raw)
        });
    };
    Ok(DevelopParams {
        demosaic: demosaic.parse()?,
        black: [f64::from(raw.max_code() / 16); 4],
        gains: [1.5, 1.0, 1.25],
        matrix: [[1.6, -0.4, -0.2], [-0.3, 1.5, -0.2], [0.0, -0.5, 1.5]],
        ..DevelopParams::new(raw)
    })
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [job, raw, width, height, runs, rest @ ..] = &arguments[..] else {
        return Err("give JOB RAW_FORMAT WIDTH HEIGHT RUNS [STREAM_FORMAT [THREADS [SET]]]".into());
    };
    let (raw, width, height, runs) = (raw.parse()?, width.parse()?, height.parse()?, runs.parse()?);
    let stream: Format = rest.first().map_or("rgb", String::as_str).parse()?;
    let threads = rest.get(1).map_or(Ok(1), |threads| threads.parse())?;
    let named = |set: &InstructionSet| rest.get(2).is_none_or(|name| *name == set.to_string());
    let set = InstructionSet::available()
        .find(named)
        .ok_or("no such instruction set here")?;
    let clock = if threads == 1 {
        ClockId::ThreadCPUTime
    } else {
        ClockId::Monotonic
    };

    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    let view = RawView::unpadded(&bytes, raw, width, height)?;
    let layout = stream.planes(raw.bits(), Size::new(width, height));
    // The daemon's buffers start on a page.
    let mut memory = vec![1; layout.bytes() + 4096];
    let start = memory.as_ptr().align_offset(4096);
    let frame = &mut memory[start..][..layout.bytes()];
    match job.as_str() {
        "copy" => {
            let original = vec![2; frame.len()];
            print_best(clock, runs, || {
                black_box(&mut *frame).copy_from_slice(black_box(&original));
                Ok(())
            })
        }
        "fill" => print_best(clock, runs, || {
            black_box(&mut *frame).fill(2);
            Ok(())
        }),
        "unpack" => {
            let (mut mosaic, mut profile) = (Mosaic::using(set), RowProfile::using(set));
            print_best(clock, runs, || {
                mosaic.unpack(&view, view.bounds())?;
                profile.measure(&mosaic.view());
                Ok(())
            })
        }
        job => {
            let params = DevelopParams {
                threads,
                ..parameters(job, raw)?
            };
            let mut developer = Developer::using(set);
            print_best(clock, runs, || {
                Ok(developer.develop(&view, &params, stream, frame)?)
            })?;
            Ok(layout.write_unpadded(frame, io::stdout().lock())?)
        }
    }
}
