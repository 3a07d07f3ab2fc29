/* The process that is a lab: it makes the namespaces, starts the daemons and answers for the
 * producers. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/runtime.h"
#include "base/text.h"
#include "lab.h"

#define START_PATIENCE MINUTE
#define REPORT_FD 3

static volatile sig_atomic_t reloading;

/* Weft's programs are found beside this one first, and ip where users' paths often do not go. */
void lab_prepare_environment(const struct lab *lab)
{
	char *self = realpath("/proc/self/exe", NULL),
	     *beside = path_directory(self ? self : "/usr/bin/");
	char *path = xasprintf("%s:%s:/usr/sbin:/sbin", beside,
			       getenv("PATH") ? getenv("PATH") : "/usr/bin:/bin");

	setenv("PATH", path, 1);
	setenv(LAB_MARK, row_text(lab->state, "id"), 1);
	free(path);
	free(beside);
	free(self);
}

static void redirect(int fd, const char *path, int flags)
{
	int opened = open(path, flags, 0600);

	if (opened >= 0 && opened != fd) {
		dup2(opened, fd);
		close(opened);
	}
}

static pid_t start_daemon(const struct lab *lab, uint32_t node)
{
	pid_t child = fork();

	if (child)
		return child;
	prctl(PR_SET_PDEATHSIG, SIGTERM);
	redirect(STDERR_FILENO, lab_path(lab, node, ".log"), O_WRONLY | O_CREAT | O_APPEND);
	execlp("weftd", "weftd", "-c", lab_path(lab, node, ".json"), "-s",
	       lab_path(lab, node, ".sock"), NULL);
	perror("weftd");
	_exit(EXIT_FAILURE);
}

static bool explain_death(const struct lab *lab, uint32_t node, struct error *error)
{
	char *path = lab_path(lab, node, ".log"), *log = text_load(path, 1 << 20, error);

	if (log)
		error_set(error, "%.*s", (int)strcspn(log, "\n"), log);
	free(log);
	free(path);
	return false;
}

/* A daemon that answers has opened its faces. */
static bool await_daemon(const struct lab *lab, uint32_t node, pid_t pid, struct error *error)
{
	uint64_t deadline = clock_read(CLOCK_MONOTONIC) + START_PATIENCE;
	json_t *stats;

	while (!(stats = lab_stats(lab, node))) {
		if (waitpid(pid, NULL, WNOHANG) != 0)
			return explain_death(lab, node, error);
		if (clock_read(CLOCK_MONOTONIC) > deadline)
			return error_set(error, "its daemon does not answer");
		usleep(10000);
	}
	json_decref(stats);
	return true;
}

static bool start_daemons(const struct lab *lab, struct error *error)
{
	size_t count = lab->network->node_count;
	pid_t pids[LAB_NODES_MAX];

	for (uint32_t i = 0; i < count; i++) {
		if (!namespace_enter(lab, i, error))
			return false;
		pids[i] = start_daemon(lab, i);
		if (pids[i] < 0)
			return error_errno(error, "cannot start weftd");
	}
	for (uint32_t i = 0; i < count; i++)
		if (!await_daemon(lab, i, pids[i], error))
			return error_prefix(error, "node '%s': ", lab->network->nodes[i].name);
	return true;
}

static void on_hangup(int signal UNUSED)
{
	reloading = true;
}

/* It ends with its directory, should someone remove that. */
static noreturn void serve(struct lab *lab, struct live *live, int lock)
{
	struct stat status;
	struct error error;

	while (fstat(lock, &status) == 0 && status.st_nlink) {
		if (reloading) {
			reloading = false;
			live_close(live);
			live = lab_load(lab, &error) && lab_plan(lab, &error)
				       ? live_open(lab,
						   &(struct traffic_options){ .passive = true },
						   false, &error)
				       : NULL;
			if (!live)
				cli_warn("the producers have stopped: %s", error.text);
		}
		if (live)
			live_step(live, SECOND);
		else
			sleep(1);
	}
	_exit(EXIT_SUCCESS);
}

static noreturn void keep(struct lab *lab, int report)
{
	struct live *live = NULL;
	struct error error = { 0 };
	int lock;

	setsid();
	dup2(report, REPORT_FD);
	fcntl(REPORT_FD, F_SETFD, FD_CLOEXEC);
	closefrom(REPORT_FD + 1);
	redirect(STDIN_FILENO, "/dev/null", O_RDONLY);
	redirect(STDOUT_FILENO, "/dev/null", O_WRONLY);
	redirect(STDERR_FILENO, lab_path(lab, NETWORK_NONE, "keeper-log"),
		 O_WRONLY | O_CREAT | O_APPEND);
	sigaction(SIGHUP, &(struct sigaction){ .sa_handler = on_hangup }, NULL);
	signal(SIGTERM, SIG_DFL);
	lab->keeper = getpid();
	lock = open(lab_path(lab, NETWORK_NONE, "keeper"), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (lock < 0 || fcntl(lock, F_SETLK, &(struct flock){ .l_type = F_WRLCK }) != 0)
		error_errno(&error, "%s", lab->directory);
	else if (namespaces_create(lab, &error) && namespaces_wire(lab, &error) &&
		 start_daemons(lab, &error))
		live = live_open(lab, &(struct traffic_options){ .passive = true }, false, &error);
	if (live)
		error.text[0] = '\0';
	if (!file_write(REPORT_FD, &error, sizeof(error)) || !live)
		_exit(EXIT_FAILURE);
	close(REPORT_FD);
	signal(SIGCHLD, SIG_IGN);
	serve(lab, live, lock);
}

bool keeper_start(struct lab *lab, struct error *error)
{
	int ends[2];
	pid_t child;
	ssize_t size;

	fflush(NULL);
	if (pipe2(ends, O_CLOEXEC) != 0 || (child = fork()) < 0)
		return error_errno(error, "cannot start the lab");
	if (!child)
		keep(lab, ends[1]);
	close(ends[1]);
	size = read(ends[0], error, sizeof(*error));
	close(ends[0]);
	return size == sizeof(*error) ? !error->text[0]
				      : error_set(error, "the lab crashed as it started");
}
