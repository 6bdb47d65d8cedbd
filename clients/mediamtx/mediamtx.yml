# Serves bayerd's cameras through mediamtx. docs/mediamtx.md is the manual.
#
#   RTSP     rtsp://127.0.0.1:8554/CAMERA
#   WebRTC   http://127.0.0.1:8889/CAMERA

# For other machines, delete the three 127.0.0.1 here, and add a user below.
rtspAddress: 127.0.0.1:8554
webrtcAddress: 127.0.0.1:8889
webrtcLocalUDPAddress: 127.0.0.1:8189

rtspTransports: [tcp]
# By default, any site's page could watch through a visitor's browser.
webrtcAllowOrigins: []
hls: false
rtmp: false
srt: false

authInternalUsers:
  - user: any
    ips: ["127.0.0.1", "::1"]
    permissions: [{ action: publish }, { action: read }]
  # - user: viewer
  #   pass: CHOOSE-ONE
  #   permissions: [{ action: read }]

paths:
  # Each camera under its id. It runs only while someone watches.
  "~^[A-Za-z0-9_]+$":
    runOnDemand: bayerd-rtsp $MTX_PATH 1280x720 30 3000
    runOnDemandRestart: true
    runOnDemandStartTimeout: 30s
    runOnDemandCloseAfter: 3s
