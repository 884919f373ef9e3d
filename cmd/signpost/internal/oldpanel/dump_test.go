package oldpanel

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const sampleDump = "/*M!999999\\- enable the sandbox mode */\n-- MariaDB dump 10.19\nUSE `other`;\nCREATE TABLE `t` (`x` int);\nINSERT INTO `t` VALUES (9);\nUSE `ours`;\n" +
	"CREATE TABLE IF NOT EXISTS `t` (\n `a` enum('x,`y`',')') DEFAULT NULL,\n `b``c` decimal(9,2), -- a note;\n PRIMARY KEY (`a`,`b``c`)\n);\n" +
	"INSERT INTO `skipped` VALUES ('; INSERT INTO `t` VALUES (1)');\n" +
	"INSERT INTO `t` VALUES\n('it''s \\'\\\\\\n);',-1.5),\n(_binary 'NULL',NULL);\nINSERT IGNORE INTO `t` (`b``c`, `a`) VALUES (1,0x6869);\n-- Dump completed\n"

func TestADumpIsReadAsMySQLWouldReadIt(t *testing.T) {
	d, err := readDump(strings.NewReader(sampleDump), "ours", []string{"t"})
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff([][]string{{"a", "b`c"}, {"it's '\\\n);", "-1.5"}, {"NULL", ""}, {"hi", "1"}}, append([][]string{d["t"].columns}, d["t"].rows...)); diff != "" {
		t.Error(diff)
	}
	for end := strings.Index(sampleDump, "USE"); end < len(sampleDump)-1; end++ {
		if _, err := readDump(strings.NewReader(sampleDump[:end]), "ours", []string{"t"}); err == nil {
			t.Errorf("a dump that is cut after %q was read", sampleDump[end-10:end])
		}
	}
}

// FuzzDump reads any text as a dump, and as a value in one.
func FuzzDump(f *testing.F) {
	f.Add(sampleDump)
	f.Add("CREATE TABLE t (); INSERT INTO t () VALUES ();")
	f.Fuzz(func(t *testing.T, text string) {
		if d, err := readDump(strings.NewReader(text), "", []string{"t"}); err == nil {
			_ = slices.Collect(d.rows("t"))
		}
		escaped := strings.NewReplacer(`\`, `\\`, "'", `\'`, "\n", `\n`, "\x00", `\0`).Replace(text)
		d, err := readDump(strings.NewReader("CREATE TABLE `t` (`a` text); INSERT INTO `t` VALUES ('"+escaped+"');"), "", []string{"t"})
		if err != nil || d["t"].rows[0][0] != text {
			t.Errorf("%q comes back as %v, %v", text, d["t"], err)
		}
	})
}
