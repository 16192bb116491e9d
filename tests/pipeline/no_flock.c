/* Preloaded, this makes flock fail as on a file system without it, with the errno in NO_FLOCK.
   With a negative one it always succeeds, as between hosts that each keep their own locks. */
#include <errno.h>
#include <stdlib.h>

int flock(int descriptor, int operation) {
    int code = atoi(getenv("NO_FLOCK"));
    if (code < 0) return 0;
    errno = code;
    return -1;
}
