/* Tells a service manager that the daemon is ready, as sd_notify(3) specifies. */
#pragma once

/* Does nothing unless $NOTIFY_SOCKET is set. */
void notify_ready(void);
