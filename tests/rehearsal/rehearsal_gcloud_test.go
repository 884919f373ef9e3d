//go:build gcloud

package rehearsal_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"github.com/signpost-vpn/signpost/internal/local/child"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// gcloudOffline keeps gcloud from looking for anything but the stand-in.
var gcloudOffline = []string{
	"CLOUDSDK_CORE_CHECK_GCE_METADATA=false", "CLOUDSDK_CORE_DISABLE_USAGE_REPORTING=true", "CLOUDSDK_COMPONENT_MANAGER_DISABLE_UPDATE_CHECK=true",
}

// warmGcloud returns a folder for the PATH. Its gcloud is the real one, forked from a process that has
// done its imports already, which are most of what a command costs. That process ends with the tests.
var warmGcloud = sync.OnceValues(func() (dir string, err error) {
	ctx := context.Background()
	dir = filepath.Join(Scratch, "gcloud")
	if err := os.Mkdir(dir, 0o700); err != nil {
		return "", err
	}
	script, socket := Absolute("tests/internal/cloud/warm_gcloud.py"), filepath.Join(dir, "socket")
	python := os.Getenv("REHEARSAL_PYTHON")
	cmd := exec.CommandContext(ctx, python, script, "serve", socket, os.Getenv("REHEARSAL_SDK"))
	cmd.Env = append([]string{"CLOUDSDK_CONFIG=" + dir, "PYTHONIOENCODING=UTF-8"}, gcloudOffline...)
	server, err := child.Start(cmd)
	if err != nil {
		return "", err
	}
	if err := server.Await(ctx, func() bool { return strings.Contains(server.Output(), "ready") }); err != nil {
		return "", err
	}
	caller := fmt.Appendf(nil, "#!/bin/sh\nexec %q -I -S %q call %q \"$@\"\n", python, script, socket)
	return dir, os.WriteFile(filepath.Join(dir, "gcloud"), caller, 0o700)
})
