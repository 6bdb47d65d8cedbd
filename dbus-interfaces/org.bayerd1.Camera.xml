<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    One camera, at /org/bayerd1/cameras/ID under the name org.bayerd1.
    Errors are named org.bayerd1.Error.NAME, where NAME is UnknownControl,
    InvalidValue, NotSupported, Offline, Busy, LimitExceeded or Io.
  -->
  <interface name="org.bayerd1.Camera">
    <!--
      Describes each control. Keys, where they apply: name (s), type (s: bool,
      int, float, choice or text), unit (s), min, max and default (of the
      control's type), choices (as), help (s), and auto (b: true if 0 hands the
      control to a loop).
    -->
    <method name="ListControls">
      <arg name="controls" type="aa{sv}" direction="out"/>
    </method>

    <!--
      The settings, as b, x, d or s. A control that a loop steers reads 0, so
      writing the result back changes nothing.
    -->
    <method name="GetControls">
      <arg name="controls" type="a{sv}" direction="out"/>
    </method>

    <!--
      Sets all of the controls or none. Any numeric type will do for a number.
      The first frame whose record carries the returned request has all of it.
      The achieved values are the nearest that the chip can take. With no
      controls it changes nothing, and returns the newest request.
    -->
    <method name="SetControls">
      <arg name="controls" type="a{sv}" direction="in"/>
      <arg name="request" type="t" direction="out"/>
      <arg name="achieved" type="a{sv}" direction="out"/>
    </method>

    <!-- Forgets the controls set at run time, and returns to the configured ones. -->
    <method name="Reset"/>

    <!-- Takes a frame, in the chip's single-shot modes. -->
    <method name="Trigger"/>

    <!--
      Takes one frame with each exposure, then returns to the settings. Those
      frames' records carry the returned request, and the exposure's index in
      the list as "bracket".
    -->
    <method name="Bracket">
      <arg name="exposures_us" type="ad" direction="in"/>
      <arg name="request" type="t" direction="out"/>
    </method>

    <!-- The chip's read-only status, as b, x, d or s. -->
    <method name="GetReadings">
      <arg name="readings" type="a{sv}" direction="out"/>
    </method>

    <!-- The calibration in use, as JSON. -->
    <method name="GetCalibration">
      <arg name="json" type="s" direction="out"/>
    </method>

    <!-- Stores a calibration and uses it from now on. The empty string clears it. -->
    <method name="SetCalibration">
      <arg name="json" type="s" direction="in"/>
    </method>

    <!-- The tuning in use, and where it is from: configured, stored, sensor or generic. -->
    <method name="GetTuning">
      <arg name="source" type="s" direction="out"/>
      <arg name="toml" type="s" direction="out"/>
    </method>

    <!--
      Stores a tuning, given as TOML or as a Raspberry Pi's JSON. It is used from
      now on, unless the configuration names another. The empty string clears it.
    -->
    <method name="SetTuning">
      <arg name="text" type="s" direction="in"/>
    </method>

    <!--
      Opens a stream of frames on the returned socket, which lasts until the
      caller closes it or leaves the bus. Options: version (u), format (s),
      size (s), crop (s), quality (u), mode (s), depth (u) and max_rate (d).
      See docs/protocol.md.
    -->
    <method name="OpenStream">
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="socket" type="h" direction="out"/>
    </method>

    <!--
      Writes a frame to a file in the daemon's own folder, where the newest few
      are kept. The extension is png, jpg, tif, ppm, dng, fits, pgm or raw. The
      frame is a settled one whose exposure began after the call.
    -->
    <method name="SaveFrame">
      <arg name="extension" type="s" direction="in"/>
      <arg name="path" type="s" direction="out"/>
    </method>

    <!--
      For bayerctl: what the daemon would make a file with, of the recent raw
      frame that has this record. The reply may differ in any other release.
    -->
    <method name="GetDevelopment">
      <arg name="record" type="s" direction="in"/>
      <arg name="json" type="s" direction="out"/>
    </method>

    <!-- The model named in the configuration, such as kac00401. -->
    <property name="Model" type="s" access="read"/>

    <!-- One of idle, streaming, recovering and offline. -->
    <property name="State" type="s" access="read"/>

    <!-- The width of the upright picture, in pixels. -->
    <property name="Width" type="u" access="read"/>

    <!-- The height of the upright picture, in pixels. -->
    <property name="Height" type="u" access="read"/>

    <!-- The tile and depth of a raw frame, such as grbg12. -->
    <property name="RawFormat" type="s" access="read"/>

    <!-- The chip's master clock. -->
    <property name="ClockHz" type="u" access="read"/>

    <!-- The cause of the latest fault, or empty if there was none. -->
    <property name="LastError" type="s" access="read"/>

    <!-- Totals since the daemon started: frames, drops, bus_errors and recoveries. -->
    <property name="Counters" type="a{st}" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>

    <!--
      The optional pixel stages that the streams' last frame was to have. One
      that is false was given up to keep the frame rate.
    -->
    <property name="Stages" type="a{sb}" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>

    <!-- The control "ae": true while the loop steers exposure or gain. -->
    <property name="AutoExposure" type="b" access="readwrite"/>

    <!-- The exposure in force. Writing pins it; writing 0 hands it to the loop. -->
    <property name="ExposureUs" type="d" access="readwrite"/>

    <!-- The linear gain in force. Writing pins it; writing 0 hands it to the loop. -->
    <property name="Gain" type="d" access="readwrite"/>

    <!-- Exposure compensation, in stops. -->
    <property name="Ev" type="d" access="readwrite"/>

    <!-- Frames a second. Writing 0 asks for as many as window and exposure allow. -->
    <property name="FrameRate" type="d" access="readwrite"/>
  </interface>
</node>
