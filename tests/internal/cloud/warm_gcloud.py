"""Runs the real gcloud without the second that it spends on imports each time.

    warm_gcloud.py serve SOCKET SDK    loads gcloud once, and forks for each command
    warm_gcloud.py call SOCKET ARG...  stands in the place of the gcloud program

A command gets its caller's arguments, environment, folder and streams. Commands
share only the modules that were imported before the fork.
"""
import json
import os
import socket
import sys


def call(address, args):
    server = socket.socket(socket.AF_UNIX)
    server.connect(address)
    socket.send_fds(server, [b"."], [0, 1, 2])
    server.sendall(json.dumps([args, dict(os.environ), os.getcwd()]).encode() + b"\n")
    status = server.recv(1)
    sys.exit(status[0] if status else "gcloud ended with no status")


def serve(address, sdk):
    import gc
    import importlib
    import signal

    sys.path[:0] = [os.path.join(sdk, "lib", "third_party"), os.path.join(sdk, "lib")]
    from googlecloudsdk import gcloud_main

    gc.disable()  # A collection would make each fork copy the whole heap.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    # Each command notes in this file what it had to import, and later ones find that loaded.
    notes = address + ".modules"
    noted = open(notes, "w+")
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(address)
    listener.listen(64)
    print("ready", flush=True)
    while True:
        caller, _ = listener.accept()
        for name in noted.read().split():
            importlib.import_module(name)
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            loaded = set(sys.modules)
            status = run(caller, gcloud_main.main)
            names = [name for name in sys.modules if name not in loaded and name.startswith("googlecloudsdk.") and "__" not in name]
            with open(notes, "ab", buffering=0) as file:
                file.write(" ".join(names).encode() + b"\n")
            caller.send(bytes([status]))
            os._exit(0)
        caller.close()


def run(caller, main):
    _, streams, _, _ = socket.recv_fds(caller, 1, 3)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    args, env, folder = json.loads(caller.makefile().readline())
    sys.argv = ["gcloud", *args]
    os.environ.clear()
    os.environ.update(env)
    os.chdir(folder)
    try:
        main()
        return 0
    except SystemExit as stop:
        return 1 if stop.code else 0
    finally:
        sys.stdout.flush()
        sys.stderr.flush()


if sys.argv[1] == "serve":
    serve(sys.argv[2], sys.argv[3])
else:
    call(sys.argv[2], sys.argv[3:])
