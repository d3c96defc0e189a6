// Preloaded into mpc_node. Tells of each of its threads that uses the heap outside the middleware,
// from that thread's first publish on. While the file $SPY_BREAKS_WHILE exists, the cycle's fail.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t), __libc_free(void *);

static __thread __attribute__((tls_model("initial-exec"))) struct {
  char name[16];
  int watched, told;
} self;

static void notice(void) {
  if (!self.watched || self.told++) return;
  char line[64] = "spy: ";
  strcat(strcat(line, self.name), " allocates\n");
  write(2, line, strlen(line));
}

void *malloc(size_t size) { return notice(), __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return notice(), __libc_calloc(count, size); }
void *realloc(void *old, size_t size) { return notice(), __libc_realloc(old, size); }
int posix_memalign(void **out, size_t align, size_t size) {
  return notice(), !(*out = __libc_memalign(align, size));
}
void free(void *old) {
  if (old) notice();
  __libc_free(old);
}

int rcl_publish(const void *publisher, const void *message, void *allocation) {
  self.watched = 0;
  prctl(PR_GET_NAME, self.name);
  const char *file = getenv("SPY_BREAKS_WHILE");
  if (file && !strcmp(self.name, "cycle") && !access(file, F_OK)) return 1;
  int (*real)(const void *, const void *, void *) = dlsym(RTLD_NEXT, "rcl_publish");
  int code = real(publisher, message, allocation);
  self.watched = 1;
  return code;
}
