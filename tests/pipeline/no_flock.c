/* Preloaded, this makes flock fail as on a file system without it, with the errno in NO_FLOCK. */
#include <errno.h>
#include <stdlib.h>

int flock(int descriptor, int operation) {
    errno = atoi(getenv("NO_FLOCK"));
    return -1;
}
