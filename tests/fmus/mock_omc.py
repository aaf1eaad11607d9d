"""A stand-in for omc, as a script runner and as a server on the loopback address.

MOCK_OMC chooses what it does with a script. Every start adds its process id to MOCK_OMC_STARTS.
"""

import os
import re
import subprocess
import sys
import time
import uuid
from pathlib import Path


def note(pid):
    with Path(os.environ["MOCK_OMC_STARTS"]).open("a") as starts:
        starts.write(f"{pid}\n")


def run(script):
    behaviour = os.environ.get("MOCK_OMC", "build")
    if behaviour in ("hang", "crash"):
        note(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"]).pid)
    if behaviour == "crash":
        print("Segmentation fault", flush=True)
        os._exit(139)
    time.sleep({"hang": 120, "slow": 0.5}.get(behaviour, 0))
    if behaviour == "use-tool":
        subprocess.run(["vendor-cc"], check=True)
    if behaviour == "edit":
        file = Path(re.findall(r'loadFile\("(.*?)"', script)[-1])
        file.write_text(file.read_text() + "// edited meanwhile\n")
    Path("version.txt").write_text("OpenModelica 0.0-mock")
    Path("messages.txt").write_text(os.environ.get("MOCK_OMC_MESSAGES", ""))
    refuses = behaviour == "refuse" or (behaviour == "no-jacobian" and "Directional" in script)
    if not refuses:
        prefix = re.search(r'fileNamePrefix="(\w+)"', script)[1]
        Path(f"{prefix}.fmu").write_text(f"{uuid.uuid4()}\n{script}")


def serve():
    import zmq

    socket = zmq.Context().socket(zmq.REP)
    port = socket.bind_to_random_port("tcp://127.0.0.1")
    Path("port").write_text(f"tcp://127.0.0.1:{port}")
    print(f"Dumped server port in file: {Path('port').absolute()}", flush=True)
    while socket.poll(120_000):
        if found := re.fullmatch(r'runScript\("(.*)"\)', socket.recv_string()):
            run(Path(found[1]).read_text())
        socket.send_string("{}\n")


if __name__ == "__main__":
    note(os.getpid())
    serve() if "--interactive=zmq" in sys.argv else run(Path(sys.argv[-1]).read_text())
