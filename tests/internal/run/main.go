// Run builds and installs what the tests need, starts the emulator that they share,
// and runs the command in its arguments. scripts/test uses it.
package main

import (
	"context"
	"log"
	"os"
	"os/exec"

	"github.com/signpost-vpn/signpost/tests/internal/harness"
)

func main() {
	ctx := context.Background()
	if err := harness.PrepareAll(ctx); err != nil {
		log.Fatal(err)
	}
	if err := run(ctx, os.Args[1:]); err != nil {
		log.Fatal("the tests failed: ", err)
	}
}

func run(ctx context.Context, command []string) error {
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	defer harness.Firestore().Stop()
	cmd.Env = append(os.Environ(), harness.SharedEmulatorVariable+"="+harness.Firestore().Host)
	return cmd.Run()
}
