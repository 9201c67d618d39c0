import subprocess

msoc = subprocess.Popen(
    ["msoc", "why", "p.rls", "-i"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
)
for question, leaf in [("reach(a, b)", "edge(a, b)"), ("reach(a,\nreach(d, e)", "edge(d, e)")]:
    print(question, file=msoc.stdin, flush=True)
    print(next(line for line in msoc.stdout if leaf in line))
msoc.communicate()
