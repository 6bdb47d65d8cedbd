//! `bayerd-web`, over plain HTTP and in a browser.

mod browser;
mod guards;
mod page;
mod pictures;

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use bayerd_client::Record;
use bayerd_tests::{PATIENCE, Rig};
use image::RgbImage;

use crate::support::{Background, shell};

struct Web {
    /// Such as `127.0.0.1:40123`.
    address: String,
    _process: Background,
}

impl Web {
    /// On a free port, unless `flags` name one.
    fn start(rig: &Rig, flags: &str) -> Self {
        let listen = if flags.contains("--listen") {
            ""
        } else {
            "--listen 127.0.0.1:0"
        };
        let line = format!("exec bayerd-web {listen} {flags} 2>&1");
        let mut process = Background::start(&mut shell(rig, &line));
        let url = process.line_with("serving on");
        Self {
            address: url.split('/').nth(2).unwrap().into(),
            _process: process,
        }
    }

    fn send(&self, text: &str) -> TcpStream {
        let mut socket = TcpStream::connect(&self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.write_all(text.as_bytes()).unwrap();
        socket
    }

    /// `headers` are lines. HTTP/1.0 spares us chunks.
    fn request(&self, method_and_path: &str, headers: &[&str], body: &str) -> Reply {
        let headers: String = headers.iter().map(|line| format!("{line}\r\n")).collect();
        let length = body.len();
        Reply::from(self.send(&format!(
            "{method_and_path} HTTP/1.0\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
        )))
    }

    fn get(&self, path: &str) -> Reply {
        self.request(&format!("GET {path}"), &[], "")
    }

    fn set(&self, headers: &[&str], json: &str) -> Reply {
        let headers = [headers, &["Content-Type: application/json"]].concat();
        self.request("POST /controls", &headers, json)
    }
}

struct Reply {
    status: u16,
    headers: HashMap<String, String>,
    body: BufReader<TcpStream>,
}

impl From<TcpStream> for Reply {
    fn from(socket: TcpStream) -> Self {
        let mut body = BufReader::new(socket);
        let status = line(&mut body).split(' ').nth(1).unwrap().parse().unwrap();
        let headers = headers(&mut body);
        Self {
            status,
            headers,
            body,
        }
    }
}

fn line(from: &mut impl BufRead) -> String {
    from.lines().next().expect("another line").unwrap()
}

fn headers(from: &mut impl BufRead) -> HashMap<String, String> {
    let header = || {
        line(from)
            .split_once(": ")
            .map(|(name, value)| (name.into(), value.into()))
    };
    std::iter::from_fn(header).collect()
}

impl Reply {
    #[track_caller]
    fn bytes(mut self, status: u16) -> Vec<u8> {
        let mut bytes = vec![0; self.headers["Content-Length"].parse().unwrap()];
        self.body.read_exact(&mut bytes).unwrap();
        assert_eq!(
            self.status,
            status,
            "{:.300}",
            String::from_utf8_lossy(&bytes)
        );
        bytes
    }

    #[track_caller]
    fn refuses(self, status: u16, words: &str) {
        assert_eq!(
            self.headers["Content-Type"].split(';').next(),
            Some("text/plain")
        );
        let text = String::from_utf8(self.bytes(status)).unwrap();
        assert!(text.contains(words), "{text}");
    }

    #[track_caller]
    fn picture(self) -> RgbImage {
        decode(&self.bytes(200))
    }

    /// The next part of an MJPEG stream.
    #[track_caller]
    fn part(&mut self) -> (Record, Vec<u8>) {
        let boundary =
            self.headers["Content-Type"].strip_prefix("multipart/x-mixed-replace;boundary=");
        assert_eq!(line(&mut self.body).strip_prefix("--"), boundary);
        let headers = headers(&mut self.body);
        assert_eq!(headers["Content-Type"], "image/jpeg");
        let mut jpeg = vec![0; headers["Content-Length"].parse().unwrap()];
        self.body.read_exact(&mut jpeg).unwrap();
        assert_eq!(line(&mut self.body), "");
        (serde_json::from_str(&headers["X-Record"]).unwrap(), jpeg)
    }
}

fn decode(jpeg: &[u8]) -> RgbImage {
    let picture = image::load_from_memory_with_format(jpeg, image::ImageFormat::Jpeg);
    picture.unwrap().to_rgb8()
}
