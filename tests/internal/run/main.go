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
	cmd.Stdout, cmd.Stderr, cmd.Env = os.Stdout, os.Stderr, os.Environ()
	// This emulator runs long enough for Java's optimising compiler to pay.
	if err := os.Setenv("_JAVA_OPTIONS", "-XX:TieredStopAtLevel=4 -Xmn1g"); err != nil {
		return err
	}
	defer harness.Firestore().Stop()
	cmd.Env = append(cmd.Env, harness.SharedEmulatorVariable+"="+harness.Firestore().Host)
	return cmd.Run()
}
