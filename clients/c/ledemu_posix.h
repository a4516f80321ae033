/* Serial and TCP transports for ledemu.h, on POSIX. */
#ifndef LEDEMU_POSIX_H
#define LEDEMU_POSIX_H

#include "ledemu.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    int fd, is_socket;
    uint32_t timeout_ms;
} ledemu_link;

/* Opens `address` and a session on it. The address is a port's path, tcp://HOST:PORT, or fd://N for
 * a connected socket that the link takes over. `config` may be NULL; its transport is filled in,
 * and its nonce and name if they are 0. `link` must last as long as `chip`. After a failure nothing
 * is left open, and chip->error says why. */
ledemu_status ledemu_connect(ledemu_chip *chip, ledemu_link *link, const char *address,
                             const ledemu_config *config);
/* ledemu_close, and then closes the link. */
ledemu_status ledemu_disconnect(ledemu_chip *chip, ledemu_link *link);

#ifdef __cplusplus
}
#endif
#endif
