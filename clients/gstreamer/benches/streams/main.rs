//! bayerd's streams beside GStreamer's shmsink and shmsrc. `scripts/bench.d/streams` runs it.
//!
//! Sources and clients are processes of their own: this program again, with a role's name.

mod client;
mod shm;
mod usage;

use std::process::Stdio;
use std::thread::sleep;
use std::time::Duration;

use bayerd_tests::{Rig, Run};
use rustix::process::Signal;

use client::{Helper, Tally};
use usage::Usage;

const RATE: u32 = 50;
const LARGE: (u32, u32) = (750, 480);
const SMALL: (u32, u32) = (128, 96);
const CROWD: usize = 32;

/// A running source, and how its clients are started.
struct Source {
    pid: u32,
    role: &'static str,
    address: String,
}

/// What one spell of streaming gave.
struct Spell {
    tally: Tally,
    cpu_us_per_frame: f64,
    resident_mib: f64,
}

impl Source {
    fn measure(&self, clients: usize, stop_one: bool, seconds: u32) -> Spell {
        let mut clients =
            Vec::from_iter((0..clients).map(|_| Helper::start(&[self.role, &self.address])));
        clients.iter_mut().for_each(Helper::wait_until_ready);
        let _stopped = stop_one
            .then(|| clients.remove(0))
            .inspect(|client| client.signal(Signal::STOP));
        sleep(Duration::from_millis(500));

        let (before, start_ns) = (Usage::of(self.pid), client::now_ns());
        sleep(Duration::from_secs(seconds.into()));
        let (after, end_ns) = (Usage::of(self.pid), client::now_ns());
        // Lets the last frames arrive.
        sleep(Duration::from_millis(200));
        let frames = (end_ns - start_ns) as f64 / 1e9 * f64::from(RATE);
        Spell {
            tally: Tally::merge(
                clients
                    .iter_mut()
                    .map(|client| client.tally(start_ns, end_ns)),
            ),
            cpu_us_per_frame: (after.cpu_ns - before.cpu_ns) as f64 / 1e3 / frames,
            resident_mib: after.resident_kib as f64 / 1024.0,
        }
    }
}

/// The table's cells for one kind of source, which `start` runs at a given size.
fn column<Guard>(start: impl Fn((u32, u32)) -> (Source, Guard)) -> Vec<f64> {
    let added = |one: &Spell, crowd: &Spell| {
        (crowd.cpu_us_per_frame - one.cpu_us_per_frame) / (CROWD - 1) as f64
    };
    let (source, guard) = start(SMALL);
    let small = added(
        &source.measure(1, false, 3),
        &source.measure(CROWD, false, 4),
    );
    drop(guard);
    let (source, _guard) = start(LARGE);
    let one = source.measure(1, false, 12);
    let crowd = source.measure(CROWD, false, 5);
    let stopped = source.measure(CROWD, true, 5);
    vec![
        one.tally.latency_ms(0.5),
        one.tally.latency_ms(0.99),
        crowd.tally.latency_ms(0.5),
        crowd.tally.latency_ms(0.99),
        crowd.tally.most_lost as f64,
        stopped.tally.most_lost as f64,
        added(&one, &crowd),
        small,
        crowd.resident_mib,
    ]
}

/// Each row's title, decimals and target.
const ROWS: [(&str, usize, &str); 9] = [
    ("Latency to one client, median (ms)", 3, "under 0.3"),
    ("Latency to one client, 99th percentile (ms)", 3, "under 1"),
    ("Latency to 32 clients, median (ms)", 3, ""),
    ("Latency to 32 clients, 99th percentile (ms)", 3, ""),
    ("Frames lost of 250, worst of 32 clients", 0, "0"),
    ("The same, with one of them stopped", 0, "0"),
    (
        "Source's CPU a frame for each added client (µs)",
        1,
        "under 20",
    ),
    ("The same at 128x96 (µs)", 1, "under 20"),
    (
        "Source's resident memory beside shared frames (MiB)",
        1,
        "under 16",
    ),
];

fn daemon((width, height): (u32, u32)) -> (Source, Rig) {
    let rig = Rig::start(|command, folder| {
        // A scene of one pixel keeps the simulator's picture out of the daemon's memory.
        let grey = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 1 +X 1\n\x80\x80\x80\x80";
        std::fs::write(folder.join("grey.hdr"), grey).unwrap();
        command.args(["--simulate", "kac00401", "--scene", "grey.hdr"]);
    });
    rig.bayerctl(&format!(
        "set window={width}x{height}+0+0 frame_rate={RATE}"
    ))
    .succeeds();
    let address = rig.bus.address().to_owned();
    (
        Source {
            pid: rig.daemon.pid(),
            role: "bayerd-client",
            address,
        },
        rig,
    )
}

fn shmsink((width, height): (u32, u32)) -> (Source, (Helper, tempfile::TempDir)) {
    let folder = tempfile::TempDir::new().unwrap();
    let address = folder.path().join("socket").display().to_string();
    let mut sink = Helper::start(&["shmsink", &address, &(2 * width * height).to_string()]);
    sink.wait_until_ready();
    (
        Source {
            pid: sink.pid(),
            role: "shmsrc",
            address,
        },
        (sink, folder),
    )
}

/// How often the daemon's threads run in five seconds, once its last client has gone.
fn idle_wake_ups() -> u64 {
    let (source, rig) = daemon(SMALL);
    rig.bayerctl("watch -n 5").succeeds();
    while !rig.bayerctl("list").succeeds().contains("idle") {
        sleep(Duration::from_millis(500));
    }
    sleep(Duration::from_secs(1));
    let before = Usage::of(source.pid);
    sleep(Duration::from_secs(5));
    Usage::of(source.pid).runs.abs_diff(before.runs)
}

/// `raw` alone, and beside four developed streams that need more time than the processor has.
fn under_overload() -> [Spell; 2] {
    let (source, rig) = daemon(LARGE);
    let alone = source.measure(1, false, 8);
    let greedy = [
        "jpeg --size 3000x0",
        "rgb --size 4000x0",
        "i420 --size 3600x0",
        "bgrx",
    ];
    let mut greedy = greedy.map(|output| {
        let mut stream = rig.bayerctl(&format!("stream --format {output}"));
        stream.stdout(Stdio::null()).spawn().unwrap()
    });
    let beside = source.measure(1, false, 8);
    for client in &mut greedy {
        assert_eq!(
            client.try_wait().unwrap(),
            None,
            "a developed stream has ended"
        );
        client.kill().and_then(|()| client.wait()).unwrap();
    }
    [alone, beside]
}

fn compare_overload() {
    let [alone, beside] = under_overload();
    println!("\n| `raw` to one client | Alone | Beside four developed streams | Ratio |");
    println!("|---|---|---|---|");
    let cores = |spell: &Spell| spell.cpu_us_per_frame * f64::from(RATE) / 1e6;
    println!(
        "| Cores that the daemon keeps busy | {:.2} | {:.2} | |",
        cores(&alone),
        cores(&beside)
    );
    for (title, quantile) in [("median", 0.5), ("99th percentile", 0.99)] {
        let [alone, beside] = [&alone, &beside].map(|spell| spell.tally.latency_ms(quantile));
        println!(
            "| Latency, {title} (ms) | {alone:.3} | {beside:.3} | {:.2} |",
            beside / alone
        );
    }
    println!(
        "| Frames lost of 400 | {} | {} | |",
        alone.tally.most_lost, beside.tally.most_lost
    );
}

fn compare() {
    let (ours, theirs) = (column(daemon), column(shmsink));
    let wake_ups = idle_wake_ups();
    println!("| 750x480, 12 bits, 50 frames a second | bayerd | shmsink | Ratio | Target |");
    println!("|---|---|---|---|---|");
    for (((title, decimals, target), ours), theirs) in ROWS.into_iter().zip(ours).zip(theirs) {
        let ratio = if decimals > 0 {
            format!("{:.2}", ours / theirs)
        } else {
            String::new()
        };
        println!("| {title} | {ours:.decimals$} | {theirs:.decimals$} | {ratio} | {target} |");
    }
    println!("| Wake-ups in 5 s when idle, with no watchdog | {wake_ups} | | | 0 |");
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    match Vec::from_iter(args.iter().map(String::as_str))[..] {
        ["bayerd-client", address] => client::read_from_bayerd(address),
        ["shmsrc", socket] => shm::read(socket),
        ["shmsink", socket, bytes] => shm::serve(socket, bytes.parse().unwrap()),
        ["overload", ..] => compare_overload(),
        _ => {
            compare();
            compare_overload();
        }
    }
}
