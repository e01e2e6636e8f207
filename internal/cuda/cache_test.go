package cuda

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheCacheDropsWhatWasUsedLongestAgo(t *testing.T) {
	c, image := cache{t.TempDir(), 2500}, make([]byte, 1000)
	for i, name := range []string{"used again", "forgotten"} {
		c.write(name, image)
		require.NoError(t, os.Chtimes(filepath.Join(c.folder, name), time.Time{}, time.Unix(int64(1000+i), 0)))
	}
	assert.Equal(t, image, c.read("used again"))
	c.write("new", image)
	assert.Nil(t, c.read("forgotten"))
	assert.NotNil(t, c.read("used again"))
	assert.NotNil(t, c.read("new"))
}
