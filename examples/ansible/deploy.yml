# Deploys the output of `weft-net build` to hosts that have the weft package. Each host in the
# inventory is named after its node's file: New_York for New_York.json.
#
#   weft-net build -o out net.json
#   ansible-playbook -i inventory.ini -e build=$PWD/out deploy.yml
- name: Deploy a Weft network
  hosts: all
  gather_facts: false
  any_errors_fatal: true
  vars:
    directory: "{{ weft_directory | default('/etc/weft') }}"
    weft_user: "{{ 'weft' if weft_service | default(true) | bool else omit }}"
    runtime: "{{ weft_runtime | default('/run/weft') }}"
    config: "{{ lookup('file', build ~ '/' ~ inventory_hostname ~ '.json') | from_json }}"
    # The daemon's folder is private, so the applications' socket moves.
    apps: {name: apps, local: "unix://{{ runtime }}/ndn.sock"}
    deployed: "{{ config | combine({'faces': [apps] + config.faces | rejectattr('name', 'eq', 'apps') | list}) }}"
    sources: "{{ config.functions | default([]) | selectattr('source', 'defined') | map(attribute='source') | list }}"
    scion: "{{ [config.scion.topology, config.scion.master_key] if 'scion' in config else [] }}"

  tasks:
    - name: Make the directories
      ansible.builtin.file:
        path: "{{ directory }}/{{ item }}"
        state: directory
        owner: "{{ weft_user }}"
        mode: "0750"
      loop: "{{ ['.'] + (sources + scion) | map('dirname') | unique | list }}"

    - name: Copy the files that the configuration names
      ansible.builtin.copy:
        src: "{{ build }}/{{ item }}"
        dest: "{{ directory }}/{{ item }}"
        mode: "{{ '0640' if item.endswith('.key') else '0644' }}"
        owner: "{{ weft_user }}"
        group: "{{ weft_group | default(omit) }}"
      loop: "{{ sources + scion }}"
      notify: Apply

    - name: Stage the configuration
      ansible.builtin.copy:
        content: "{{ deployed | to_nice_json }}\n"
        dest: "{{ directory }}/staged.json"
        mode: "0644"

    # No host changes unless every host accepts its own.
    - name: Check it
      ansible.builtin.command:
        argv: [weftd, --check, --config, "{{ directory }}/staged.json"]
      changed_when: false

    - name: Install it
      ansible.builtin.copy:
        src: "{{ directory }}/staged.json"
        remote_src: true
        dest: "{{ directory }}/node.json"
        mode: "0644"
      notify: Apply

    - name: Start the daemon
      ansible.builtin.service:
        name: weftd
        state: started
        enabled: true
      when: weft_service | default(true) | bool

  handlers:
    - name: Apply
      ansible.builtin.command:
        argv: [weftctl, -s, "{{ runtime }}/weftd.sock", apply, "{{ directory }}/node.json"]
      changed_when: true
