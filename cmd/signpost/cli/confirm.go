package cli

import (
	"bufio"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// asking gives --yes to a command that asks first.
func (a *app) asking(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVarP(&a.yes, "yes", "y", false, "go ahead without asking")
	return cmd
}

// ask says on standard error what a command will do, and waits for a yes.
func (a *app) ask(question string, effects ...string) error {
	a.show(question, effects...)
	if a.yes {
		return nil
	}
	_, _ = fmt.Fprint(a.Stderr, "Go ahead? [y/N] ")
	answer, _ := bufio.NewReader(a.Stdin).ReadString('\n')
	if !strings.HasSuffix(answer, "\n") {
		_, _ = fmt.Fprintln(a.Stderr)
	}
	if !slices.Contains([]string{"y", "yes", "д", "да"}, strings.ToLower(strings.TrimSpace(answer))) {
		return errors.New("nothing was changed; answer yes, or pass --yes")
	}
	return nil
}

// show says on standard error what a command does.
func (a *app) show(heading string, effects ...string) {
	_, _ = fmt.Fprintln(a.Stderr, printable(heading))
	for _, effect := range effects {
		_, _ = fmt.Fprintln(a.Stderr, "  "+printable(effect))
	}
}
