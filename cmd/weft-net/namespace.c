/* The kernel's side of a lab. Devices and routes are iproute2's work. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <net/if.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/clock.h"
#include "base/file.h"
#include "lab.h"
#include "network/routes.h"

#define LINK_MTU 9000 /* so that no NDN packet is cut up */
#define GRACE (5 * SECOND)
#define ENVIRONMENT_MAX (4 << 20)

static bool write_setting(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC);
	bool good = fd >= 0 && file_write(fd, text, strlen(text));

	if (fd >= 0)
		close(fd);
	return good;
}

static bool become_root(struct error *error)
{
	char user[UNITS_TEXT], group[UNITS_TEXT];

	snprintf(user, sizeof(user), "0 %u 1", geteuid());
	snprintf(group, sizeof(group), "0 %u 1", getegid());
	return (unshare(CLONE_NEWUSER) == 0 && write_setting("/proc/self/setgroups", "deny") &&
		write_setting("/proc/self/uid_map", user) &&
		write_setting("/proc/self/gid_map", group)) ||
	       error_errno(error, "a lab needs root, or a kernel that allows user namespaces");
}

/* Others reach a namespace through a link to the keeper's descriptor, which stays open. */
static bool hold_namespace(const struct lab *lab, uint32_t node, struct error *error)
{
	int fd = unshare(CLONE_NEWNET) == 0 ? open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC) : -1;
	char *target, *path;
	bool good;

	if (fd < 0)
		return error_errno(error, "cannot make a network namespace");
	target = xasprintf("/proc/%d/fd/%d", getpid(), fd);
	path = lab_path(lab, node, ".netns");
	good = symlink(target, path) == 0 || error_errno(error, "%s", path);
	free(target);
	free(path);
	/* Only LISP's packets cross a node's kernel. */
	write_setting("/proc/sys/net/ipv4/conf/all/rp_filter", "0");
	write_setting("/proc/sys/net/ipv4/conf/default/rp_filter", "0");
	return good && (!json_array_size(json_object_get(lab->network->clean, "sites")) ||
			write_setting("/proc/sys/net/ipv4/ip_forward", "1") ||
			error_errno(error, "cannot turn on forwarding between LISP sites"));
}

bool namespaces_create(const struct lab *lab, struct error *error)
{
	if (unshare(CLONE_NEWNET) != 0 && !become_root(error))
		return false;
	for (uint32_t i = 0; i < lab->network->node_count; i++)
		if (!hold_namespace(lab, i, error))
			return false;
	return true;
}

static bool join(const char *path, int kind)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	bool good = fd >= 0 && setns(fd, kind) == 0;

	if (fd >= 0)
		close(fd);
	return good;
}

bool namespace_enter(const struct lab *lab, uint32_t node, struct error *error)
{
	char *user = xasprintf("/proc/%d/ns/user", lab->keeper),
	     *net = lab_path(lab, node, ".netns");
	bool good;

	/* This fails, and need not succeed, when the keeper's is ours already. */
	join(user, CLONE_NEWUSER);
	good = join(net, CLONE_NEWNET) || error_errno(error, "cannot enter the namespace of '%s'",
						      lab->network->nodes[node].name);
	free(user);
	free(net);
	return good;
}

static bool run_ip(const struct buf *script, struct error *error)
{
	static const char *const arguments[] = { "ip", "-batch", "-", NULL };
	int input = memfd_create("script", MFD_CLOEXEC),
	    output = memfd_create("messages", MFD_CLOEXEC);
	posix_spawn_file_actions_t actions;
	char message[256] = "";
	int status = -1;
	pid_t child;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
	posix_spawn_file_actions_adddup2(&actions, output, STDERR_FILENO);
	if (pwrite(input, script->data, script->size, 0) < 0 ||
	    (errno = posix_spawnp(&child, *arguments, &actions, NULL, (char *const *)arguments,
				  environ)))
		error_errno(error, "cannot run ip, which is in the package iproute2");
	else if (waitpid(child, &status, 0) > 0 && status &&
		 pread(output, message, sizeof(message) - 1, 0) >= 0)
		error_set(error, "ip: %.*s", (int)strcspn(message, "\n"), message);
	posix_spawn_file_actions_destroy(&actions);
	close(input);
	close(output);
	return !status;
}

static bool is_joined(const struct network *network, uint32_t node, uint32_t far)
{
	const struct indices *links = &network->nodes[node].links;

	for (size_t i = 0; i < links->count; i++)
		if (!network->links[links->at[i]].down &&
		    network_far_end(&network->links[links->at[i]], node) == far)
			return true;
	return false;
}

/* A device is named after the node at its far end, and has no address of its own. */
static void script_route(const struct lab *lab, uint32_t node, uint32_t to, uint32_t via,
			 struct buf *script)
{
	const struct addr addresses[] = { plan_address(lab->plan, to), plan_address(lab->plan, via),
					  plan_address(lab->plan, node) };
	char text[ADDR_TEXT];

	buf_printf(script, "route replace %s dev eth%u", format_addr(text, &addresses[0]), via);
	if (via != to)
		buf_printf(script, " via %s onlink", format_addr(text, &addresses[1]));
	buf_printf(script, " src %s\n", format_addr(text, &addresses[2]));
}

static void script_links(const struct lab *lab, uint32_t node, struct buf *script)
{
	const struct indices *links = &lab->network->nodes[node].links;

	for (size_t i = 0; i < links->count; i++) {
		const struct network_link *link = &lab->network->links[links->at[i]];
		uint32_t far = network_far_end(link, node);
		bool up = is_joined(lab->network, node, far);
		char device[IF_NAMESIZE];

		if (link->twin)
			continue;
		snprintf(device, sizeof(device), "eth%u", far);
		if (!if_nametoindex(device))
			buf_printf(script,
				   "link add %s mtu %d type veth peer name eth%u mtu %d netns "
				   "./%s.netns\n",
				   device, LINK_MTU, node, LINK_MTU, lab->network->nodes[far].slug);
		buf_printf(script, "link set %s %s\n", device, up ? "up" : "down");
		if (up)
			script_route(lab, node, far, far, script);
	}
}

static void script_sites(const struct lab *lab, struct routes *routes, uint32_t node,
			 struct buf *script)
{
	const json_t *site;
	size_t i;

	json_array_foreach(json_object_get(lab->network->clean, "sites"), i, site) {
		uint32_t to =
			network_find(lab->network, NETWORK_NODE, row_text(site, "node"), NULL);
		uint32_t link = routes_first(routes, routes_to(routes, to), node);

		if (link != NETWORK_NONE && !is_joined(lab->network, node, to))
			script_route(lab, node, to,
				     network_far_end(&lab->network->links[link], node), script);
	}
}

bool namespaces_wire(const struct lab *lab, struct error *error)
{
	struct routes *routes = routes_create(lab->network);
	struct buf script = { 0 };
	bool good = chdir(lab->directory) == 0 || error_errno(error, "%s", lab->directory);

	lab_prepare_environment(lab);
	for (uint32_t i = 0; good && i < lab->network->node_count; i++) {
		struct addr address = plan_address(lab->plan, i);
		char text[ADDR_TEXT];

		if (!(good = namespace_enter(lab, i, error)))
			break;
		script.size = 0;
		buf_printf(&script, "link set lo up\naddress replace %s/32 dev lo\n",
			   format_addr(text, &address));
		script_links(lab, i, &script);
		script_sites(lab, routes, i, &script);
		good = run_ip(&script, error);
	}
	buf_free(&script);
	routes_destroy(routes);
	return good;
}

/* How a lab's processes are known: by their environment, or by a namespace that we hold open. */
struct marks {
	char *variable;
	int fds[LAB_NODES_MAX];
	ino_t inodes[LAB_NODES_MAX];
	size_t count;
};

static void hold_marks(const struct lab *lab, struct marks *marks)
{
	DIR *directory = lab->keeper ? opendir(lab->directory) : NULL;
	struct stat status;

	for (struct dirent *entry;
	     directory && marks->count < LAB_NODES_MAX && (entry = readdir(directory));) {
		int fd = entry->d_type == DT_LNK
				 ? openat(dirfd(directory), entry->d_name, O_RDONLY | O_CLOEXEC)
				 : -1;

		if (fd >= 0 && fstat(fd, &status) == 0) {
			marks->fds[marks->count] = fd;
			marks->inodes[marks->count++] = status.st_ino;
		}
	}
	if (directory)
		closedir(directory);
}

static bool is_marked(const struct marks *marks, pid_t pid)
{
	struct buf environment = { 0 };
	char path[NAME_SIZE];
	struct error unreadable;
	struct stat status;
	bool marked = false;

	snprintf(path, sizeof(path), "/proc/%d/ns/net", pid);
	if (stat(path, &status) != 0)
		return false;
	for (size_t i = 0; i < marks->count; i++)
		if (marks->inodes[i] == status.st_ino)
			return true;
	snprintf(path, sizeof(path), "/proc/%d/environ", pid);
	if (marks->variable && file_load(path, ENVIRONMENT_MAX, &environment, &unreadable))
		for (const char *at = buf_text(&environment);
		     at < environment.data + environment.size; at += strlen(at) + 1)
			marked |= !strcmp(at, marks->variable);
	buf_free(&environment);
	return marked;
}

static size_t signal_marked(const struct marks *marks, int signal)
{
	DIR *processes = opendir("/proc");
	size_t count = 0;

	for (struct dirent *entry; processes && (entry = readdir(processes));) {
		pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);

		if (pid > 0 && pid != getpid() && is_marked(marks, pid))
			count += kill(pid, signal) == 0;
	}
	if (processes)
		closedir(processes);
	return count;
}

static bool end_processes(const struct marks *marks)
{
	uint64_t start = clock_read(CLOCK_MONOTONIC), waited = 0;

	for (int signal = SIGTERM; signal_marked(marks, signal);
	     signal = waited < GRACE ? 0 : SIGKILL) {
		waited = clock_read(CLOCK_MONOTONIC) - start;
		if (waited > 3 * GRACE)
			return false;
		usleep(20000);
	}
	return true;
}

static int remove_entry(const char *path, const struct stat *status UNUSED, int kind UNUSED,
			struct FTW *walk UNUSED)
{
	return remove(path);
}

bool namespaces_destroy(const struct lab *lab, struct error *error)
{
	struct lab found = { .directory = lab->directory };
	struct marks marks = { 0 };
	bool good;

	if (access(lab->directory, F_OK) != 0)
		return true;
	if (lab_load(&found, error) && row_text(found.state, "id"))
		marks.variable = xasprintf(LAB_MARK "=%s", row_text(found.state, "id"));
	json_decref(found.state);
	hold_marks(lab, &marks);
	good = (end_processes(&marks) ||
		error_set(error, "some of the lab's processes will not end")) &&
	       (nftw(lab->directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS | FTW_MOUNT) == 0 ||
		error_errno(error, "%s", lab->directory));
	while (marks.count)
		close(marks.fds[--marks.count]);
	free(marks.variable);
	return good;
}
