/* Feeds a camera's frames to a GStreamer pipeline through an appsrc, by docs/protocol.md.
 *
 *   cc appsrc.c -o appsrc $(pkg-config --cflags --libs gstreamer-app-1.0 gio-unix-2.0)
 *   ./appsrc system 0 'videoconvert ! autovideosink' front 640x360
 */
#include <errno.h>
#include <gio/gio.h>
#include <gio/gunixfdlist.h>
#include <gst/app/gstappsrc.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#if G_BYTE_ORDER != G_LITTLE_ENDIAN
#error "The protocol is little-endian, and this example does not swap bytes."
#endif

enum { KIND_FRAME = 1, KIND_END = 2, RELEASE = 1 };

typedef struct {
  char magic[4];
  uint16_t version, kind;
  uint32_t body_offset, size;
  uint64_t buffer, sequence, timestamp_ns, dropped;
  uint32_t width, height, stride, frame_time_us;
  char raw_format[16];
} Header;

typedef struct {
  Header header;
  void *pixels;
} Frame;

static int stream;
static int rate_in_hundredths;

G_GNUC_NORETURN static void fail(const char *why) {
  g_printerr("appsrc: %s\n", why);
  exit(1);
}

/* The stream lasts as long as the bus connection, so that is never closed. */
static int open_stream(GBusType type, const char *camera, const char *size) {
  GError *error = NULL;
  GDBusConnection *bus = g_bus_get_sync(type, NULL, &error);
  if (!bus) fail(error->message);
  g_autofree char *path = g_strconcat("/org/bayerd1/cameras/", camera, NULL);
  if (!g_variant_is_object_path(path)) fail("a camera's id has only letters, digits and _");
  g_auto(GVariantDict) options;
  g_variant_dict_init(&options, g_variant_new_parsed("{'version': <1>, 'format': <'rgb'>}"));
  if (size) g_variant_dict_insert(&options, "size", "s", size);
  g_autoptr(GUnixFDList) fds = NULL;
  g_autoptr(GVariant) reply = g_dbus_connection_call_with_unix_fd_list_sync(
      bus, "org.bayerd1", path, "org.bayerd1.Camera", "OpenStream",
      g_variant_new("(@a{sv})", g_variant_dict_end(&options)), G_VARIANT_TYPE("(h)"),
      G_DBUS_CALL_FLAGS_NONE, -1, NULL, &fds, NULL, &error);
  if (!reply) fail(error->message);
  gint32 index;
  g_variant_get(reply, "(h)", &index);
  return g_unix_fd_list_get(fds, index, NULL);
}

static Frame *receive_frame(void) {
  for (;;) {
    union { Header header; char text[4096 + 1]; } message = {.text = {0}};
    union { struct cmsghdr header; char space[CMSG_SPACE(sizeof(int))]; } control;
    struct iovec part = {&message, 4096};
    struct msghdr envelope = {.msg_iov = &part, .msg_iovlen = 1,
                              .msg_control = &control, .msg_controllen = sizeof control};
    ssize_t length = recvmsg(stream, &envelope, MSG_CMSG_CLOEXEC);
    if (length < 0 && errno == EINTR) continue;
    if (length <= 0) fail("bayerd has stopped");
    if (message.header.kind == KIND_END) fail(message.text + message.header.body_offset);
    if (message.header.kind != KIND_FRAME) continue;
    if (!CMSG_FIRSTHDR(&envelope)) fail("too many open files");

    int memory;
    memcpy(&memory, CMSG_DATA(&control.header), sizeof memory);
    Frame frame = {message.header, mmap(NULL, message.header.size, PROT_READ, MAP_SHARED, memory, 0)};
    if (frame.pixels == MAP_FAILED) fail(g_strerror(errno));
    close(memory);
    return g_memdup2(&frame, sizeof frame);
  }
}

static void release_frame(gpointer data) {
  Frame *frame = data;
  uint64_t request[2] = {RELEASE, frame->header.buffer};
  munmap(frame->pixels, frame->header.size);
  send(stream, request, sizeof request, MSG_NOSIGNAL);
  g_free(frame);
}

/* One frame for each request keeps appsrc's queue at one. Behind a slow sink the daemon drops. */
static void push_frame(GstAppSrc *source, G_GNUC_UNUSED guint bytes, G_GNUC_UNUSED gpointer data) {
  GstClockTime start = gst_element_get_base_time(GST_ELEMENT(source));
  Frame *frame;
  while ((frame = receive_frame())->header.timestamp_ns < start) release_frame(frame);
  const Header *header = &frame->header;

  /* The rows of `rgb` have GStreamer's default stride. Any frame may have a new size. */
  g_autoptr(GstCaps) caps = gst_caps_new_simple(
      "video/x-raw", "format", G_TYPE_STRING, "RGB",
      "width", G_TYPE_INT, header->width, "height", G_TYPE_INT, header->height,
      "framerate", GST_TYPE_FRACTION, rate_in_hundredths, 100,
      "pixel-aspect-ratio", GST_TYPE_FRACTION, 1, 1, NULL);
  gst_app_src_set_caps(source, caps);

  /* No copy: the daemon gets the frame back when GStreamer drops the buffer. */
  GstBuffer *buffer = gst_buffer_new_wrapped_full(
      GST_MEMORY_FLAG_READONLY, frame->pixels, header->size, 0, header->size, frame, release_frame);
  GST_BUFFER_PTS(buffer) = header->timestamp_ns - start;
  GST_BUFFER_DURATION(buffer) = header->frame_time_us * GST_USECOND;
  gst_app_src_push_buffer(source, buffer);
}

int main(int argc, char **argv) {
  if (argc < 5 || argc > 6 || (strcmp(argv[1], "system") && strcmp(argv[1], "user")))
    fail("usage: appsrc system|user FRAMES PIPELINE CAMERA [WxH]; 0 frames is no end");
  GBusType bus = strcmp(argv[1], "user") ? G_BUS_TYPE_SYSTEM : G_BUS_TYPE_SESSION;
  stream = open_stream(bus, argv[4], argv[5]);
  Frame *first = receive_frame();
  gint64 frame_time_us = first->header.frame_time_us;
  rate_in_hundredths = 1e8 / frame_time_us + 0.5;
  release_frame(first);

  gst_init(NULL, NULL);
  GError *error = NULL;
  g_autofree char *description = g_strconcat("appsrc name=camera ! ", argv[3], NULL);
  g_autoptr(GstElement) pipeline = gst_parse_launch(description, &error);
  if (error) fail(error->message);
  /* Frames are stamped on CLOCK_MONOTONIC, which is what the system clock reads. */
  g_autoptr(GstClock) clock = gst_system_clock_obtain();
  gst_pipeline_use_clock(GST_PIPELINE(pipeline), clock);
  g_autoptr(GstElement) source = gst_bin_get_by_name(GST_BIN(pipeline), "camera");
  int count = atoi(argv[2]);
  g_object_set(source, "is-live", TRUE, "format", GST_FORMAT_TIME, "min-latency",
               frame_time_us * GST_USECOND, "num-buffers", count > 0 ? count : -1, NULL);
  g_signal_connect(source, "need-data", G_CALLBACK(push_frame), NULL);

  gst_element_set_state(pipeline, GST_STATE_PLAYING);
  g_autoptr(GstMessage) ending = gst_bus_timed_pop_filtered(
      GST_ELEMENT_BUS(pipeline), GST_CLOCK_TIME_NONE, GST_MESSAGE_EOS | GST_MESSAGE_ERROR);
  if (GST_MESSAGE_TYPE(ending) == GST_MESSAGE_ERROR) {
    gst_message_parse_error(ending, &error, NULL);
    fail(error->message);
  }
  gst_element_set_state(pipeline, GST_STATE_NULL);
  return 0;
}
