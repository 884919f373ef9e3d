package harness

import (
	"context"
	"encoding/json"
	"os"
	"regexp"
	"syscall"
	"testing"

	"github.com/signpost-vpn/signpost/internal/local/child"
)

// FirebaseEnv keeps firebase-tools on the machine and out of the user's settings.
func FirebaseEnv(t *testing.T, extra ...string) []string {
	return PersonEnv(t, append(extra, "METADATA_SERVER_DETECTION=none", "NO_UPDATE_NOTIFIER=1", "CI=true", "XDG_CONFIG_HOME="+t.TempDir())...)
}

type DevStack struct {
	*child.Process
	URL string
	Env map[string]string
}

// StartDev runs the installed binary, in a folder that is not a checkout.
func StartDev(t *testing.T, env []string, args ...string) DevStack {
	return StartDevIn(t, Scratch, env, args...)
}

func StartDevIn(t *testing.T, dir string, env []string, args ...string) (dev DevStack) {
	dev.Process = startIn(t, dir, env, Binary(t), append([]string{"dev", "--port", "0", "--json"}, args...)...)
	Must(t, dev.Await(context.Background(), func() bool {
		return json.Unmarshal([]byte(regexp.MustCompile(`(?m)^\{.*\}$`).FindString(dev.Output())), &dev) == nil
	}))
	return dev
}

// Environment lets a command join the stack.
func (d DevStack) Environment() (env []string) {
	for name, value := range d.Env {
		env = append(env, name+"="+value)
	}
	return env
}

func (d DevStack) Stop(t *testing.T) {
	process, err := os.FindProcess(d.PID())
	Must(t, err)
	Must(t, process.Signal(syscall.SIGINT))
	<-d.Exited()
}
