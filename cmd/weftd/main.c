/* weftd: the forwarder, on real sockets. */
#include <errno.h>
#include <grp.h>
#include <malloc.h>
#include <pwd.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>

#include "base/cli.h"
#include "base/file.h"
#include "base/runtime.h"
#include "control.h"
#include "json_heap.h"
#include "nfd.h"
#include "notify.h"
#include "threads.h"

enum { OPTION_NFD = CLI_LONG, OPTION_SEED };

static const struct cli cli = {
	.name = "weftd",
	.usage = "[-n] [-c FILE] [-s SOCKET] [-u USER] [--nfd]",
	.summary = "Forward packets. It stays in the foreground, reloads FILE on SIGHUP and exits "
		   "on SIGTERM.",
	.options =
		(const struct cli_option[]){
			{ 'c', "config", "FILE",
			  "the configuration; without one, serve local applications only" },
			{ 's', "socket", "SOCKET", "the control socket" },
			{ 'n', "check", NULL, "only check the configuration" },
			{ 'u', "user", "USER", "become this user once the sockets are open" },
			{ OPTION_NFD, "nfd", NULL,
			  "also take NFD's socket, ports and multicast groups" },
			{ OPTION_SEED, "seed", "N", "for repeatable tests; by default, random" },
			{ 0 },
		},
};

struct daemon {
	const char *config_path, *socket_path, *user;
	bool check, nfd;
	uint64_t seed;

	struct live live;
	struct control control;
	struct watch signals;
	struct node *node;
};

static void parse_arguments(struct daemon *daemon, int argc, char **argv)
{
	for (int key; (key = cli_next(&cli, argc, argv));) {
		switch (key) {
		case 'c':
			daemon->config_path = optarg;
			break;
		case 's':
			daemon->socket_path = optarg;
			break;
		case 'n':
			daemon->check = true;
			break;
		case 'u':
			daemon->user = optarg;
			break;
		case OPTION_NFD:
			daemon->nfd = true;
			break;
		default:
			daemon->seed = cli_uint("--seed", optarg, 0, UINT64_MAX);
		}
	}
	if (optind < argc)
		cli_usage("unexpected '%s'; the configuration is given with -c", argv[optind]);
}

static bool load(const struct daemon *daemon, struct error *error)
{
	const char *path = daemon->config_path;
	struct yield *yield = daemon->node->yield;
	json_t *config = path ? json_read_file_yielding(path, yield, error) : json_object();
	bool good;

	if (!config)
		return false;
	if (daemon->nfd)
		nfd_add_faces(config);
	good = path ? node_apply_file(daemon->node, config, path, error)
		    : node_apply(daemon->node, config, NULL, error);
	json_decref_yielding(config, yield);
	malloc_trim(0);
	return good;
}

/* A second daemon finds the socket taken, and is still of use through its control socket. */
static void serve_applications(struct node *node)
{
	struct error error;
	char *path = runtime_path(RUNTIME_NDN_SOCKET, &error);
	json_t *config =
		path ? json_pack("{s[{ssss+}]}", "faces", "name", "apps", "local", "unix://", path)
		     : NULL;

	if (!config || !node_apply(node, config, NULL, &error))
		cli_warn("no socket for applications: %s", error.text);
	json_decref(config);
	free(path);
}

static void handle_signal(struct watch *watch, uint32_t events UNUSED)
{
	struct daemon *daemon = CONTAINER_OF(watch, struct daemon, signals);
	struct signalfd_siginfo signal;
	struct error error;

	if (read(watch->fd, &signal, sizeof(signal)) != sizeof(signal))
		return;
	if (signal.ssi_signo != SIGHUP)
		daemon->live.loop.stopping = true;
	else if (!daemon->control.config_path)
		cli_warn("no configuration file to reload");
	else if (load(daemon, &error))
		cli_warn("reloaded %s", daemon->config_path);
	else
		cli_warn("not reloaded: %s", error.text);
}

static void watch_signals(struct daemon *daemon)
{
	sigset_t wanted;

	sigemptyset(&wanted);
	sigaddset(&wanted, SIGHUP);
	sigaddset(&wanted, SIGINT);
	sigaddset(&wanted, SIGTERM);
	sigprocmask(SIG_BLOCK, &wanted, NULL);
	signal(SIGPIPE, SIG_IGN);
	daemon->signals = (struct watch){ signalfd(-1, &wanted, SFD_NONBLOCK | SFD_CLOEXEC),
					  handle_signal, .commands = true };
	loop_watch(&daemon->live.loop, &daemon->signals, EPOLLIN);
}

static void allow_many_faces(void)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
		files.rlim_cur = MAX(files.rlim_cur, MIN(files.rlim_max, 4 * FACE_MAX));
		setrlimit(RLIMIT_NOFILE, &files);
	}
}

static bool become(const char *name, const char *socket_path, struct error *error)
{
	const struct passwd *user = getpwnam(name);

	if (!user)
		return error_set(error, "there is no user '%s'", name);
	if (lchown(socket_path, user->pw_uid, user->pw_gid) < 0 ||
	    initgroups(name, user->pw_gid) < 0 || setgid(user->pw_gid) < 0 ||
	    setuid(user->pw_uid) < 0)
		return error_errno(error, "cannot become %s", name);
	prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
	return true;
}

static bool open_control(struct daemon *daemon, struct error *error)
{
	const char *given = daemon->socket_path ? daemon->socket_path : getenv("WEFT_SOCKET");
	char *path = given ? xstrdup(given) : runtime_path(RUNTIME_CONTROL_SOCKET, error);
	bool good = path && control_open(&daemon->control, &daemon->live, path, error);

	if (path && !good && error->code == EADDRINUSE)
		error_append(error, "; is weftd running already?");
	free(path);
	return good;
}

static bool run(struct daemon *daemon, struct error *error)
{
	struct loop *loop = &daemon->live.loop;
	bool good;

	live_init(&daemon->live);
	if (!loop_init(loop, error))
		return false;
	allow_many_faces();
	watch_signals(daemon);
	if (!open_control(daemon, error))
		return false;
	daemon->node = node_create(&daemon->live.driver, daemon->seed, loop_now(loop));
	daemon->node->yield = &loop->yield;
	daemon->control.node = daemon->node;
	daemon->control.nfd = daemon->nfd;
	if (daemon->config_path && strcmp(daemon->config_path, "-") != 0)
		daemon->control.config_path = daemon->config_path;
	good = node_allow_workers(daemon->node, error) && load(daemon, error);
	if (good && !daemon->config_path && !daemon->nfd)
		serve_applications(daemon->node);
	good = good && (!daemon->user || become(daemon->user, daemon->control.path, error));
	good = good && threads_start(&daemon->live, error);
	if (good) {
		cli_warn("ready; control socket %s", daemon->control.path);
		notify_ready();
		loop_run(loop, daemon->node->engine);
	}
	threads_stop(&daemon->live);
	control_close(&daemon->control);
	node_destroy(daemon->node);
	threads_free(&daemon->live);
	loop_free(loop);
	return good;
}

static bool check(struct daemon *daemon, struct error *error)
{
	bool good;

	daemon->node = node_create_idle();
	good = load(daemon, error);
	node_destroy(daemon->node);
	return good;
}

int main(int argc, char **argv)
{
	struct daemon daemon = { .seed = rng_system_seed() };
	struct error error;

	json_heap_install();
	parse_arguments(&daemon, argc, argv);
	if (!(daemon.check ? check : run)(&daemon, &error))
		cli_fail("%s", error.text);
	return EXIT_SUCCESS;
}
