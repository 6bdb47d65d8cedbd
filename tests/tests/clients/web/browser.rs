//! Headless Chromium, driven through its DevTools pipe.

use std::fs;
use std::io::{BufRead, Write};
use std::process::Stdio;

use base64::prelude::{BASE64_STANDARD, Engine};
use bayerd_tests::Rig;
use serde_json::{Value, json};

use crate::support::{Background, scratch, shell, until};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --remote-debugging-pipe \
    --no-proxy-server --hide-scrollbars --user-data-dir=browser \
    --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1'";

pub struct Browser {
    process: Background,
    session: Value,
    calls: u64,
}

impl Browser {
    /// Downloads go to the rig's folder `downloads`.
    pub fn start(rig: &Rig) -> Self {
        let sandbox = if rustix::process::geteuid().is_root() {
            "--no-sandbox"
        } else {
            ""
        };
        let line = format!("exec chromium {FLAGS} {sandbox} 3<&0 4>&1 &>browser.log");
        let mut browser = Self {
            process: Background::start(shell(rig, &line).stdin(Stdio::piped())),
            session: Value::Null,
            calls: 0,
        };
        let downloads = json!({"behavior": "allow", "downloadPath": rig.path("downloads")});
        browser.call("Browser.setDownloadBehavior", downloads);
        let tab = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attach = json!({"targetId": tab["targetId"], "flatten": true});
        browser.session = browser.call("Target.attachToTarget", attach)["sessionId"].take();
        browser
    }

    /// Gives null if the call failed, as one does while the page is being replaced.
    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": params});
        if !self.session.is_null() {
            call["sessionId"] = self.session.clone();
        }
        let pipe = self.process.child.stdin.as_mut().unwrap();
        pipe.write_all(format!("{call}\0").as_bytes()).unwrap();
        let messages = (&mut self.process.output).split(0);
        let mut messages =
            messages.map(|bytes| serde_json::from_slice::<Value>(&bytes.unwrap()).unwrap());
        let reply = messages.find(|message| message["id"] == self.calls);
        reply.expect("Chromium has ended; is it installed?")["result"].take()
    }

    pub fn screen(&mut self, width: u32, height: u32, is_phone: bool) {
        let scale = if is_phone { 2 } else { 1 };
        let metrics = json!({"width": width, "height": height, "deviceScaleFactor": scale, "mobile": is_phone});
        self.call("Emulation.setDeviceMetricsOverride", metrics);
        self.call(
            "Emulation.setTouchEmulationEnabled",
            json!({"enabled": is_phone}),
        );
    }

    pub fn open(&mut self, url: &str) {
        self.call("Page.navigate", json!({"url": url}));
    }

    /// The value of a script, in which `$` finds an element. It is null if the script throws.
    pub fn value(&mut self, script: &str) -> Value {
        let expression = format!("{{ const $ = (s) => document.querySelector(s); {script} }}");
        let call = json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        self.call("Runtime.evaluate", call)["result"]["value"].take()
    }

    #[track_caller]
    pub fn until(&mut self, condition: &str) {
        println!("waiting until {condition}");
        until(|| self.value(condition) == true);
    }

    /// Clicks in an element, at a share of its width and of its height.
    #[track_caller]
    pub fn click_at(&mut self, selector: &str, (across, down): (f64, f64)) {
        let place = self.value(&format!(
            "$({selector:?}).scrollIntoView({{block: 'nearest'}}); const box = $({selector:?}).getBoundingClientRect();
             [box.x + {across} * box.width, box.y + {down} * box.height]"
        ));
        assert!(place.is_array(), "there is no {selector}");
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({"type": kind, "x": place[0], "y": place[1], "button": "left", "clickCount": 1});
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    #[track_caller]
    pub fn click(&mut self, selector: &str) {
        self.click_at(selector, (0.5, 0.5));
    }

    /// Replaces a field's text, and presses Enter.
    pub fn enter(&mut self, selector: &str, text: &str) {
        self.click(selector);
        self.value("document.activeElement.select()");
        self.call("Input.insertText", json!({"text": text}));
        self.call(
            "Input.dispatchKeyEvent",
            json!({"type": "keyDown", "key": "Enter"}),
        );
    }

    /// Leaves `target/tmp/web-NAME.png`.
    pub fn screenshot(&mut self, name: &str) {
        let shot = self.call("Page.captureScreenshot", json!({}));
        let png = BASE64_STANDARD
            .decode(shot["data"].as_str().unwrap())
            .unwrap();
        fs::write(scratch().join(format!("web-{name}.png")), png).unwrap();
    }
}
