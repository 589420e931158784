import java.io.File;
import java.io.FileOutputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.hdfs.server.namenode.NameNode;
import org.apache.hadoop.metrics2.lib.DefaultMetricsSystem;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/** Runs HDFS and YARN in one JVM, on the address given, and then writes their clients' settings to /tmp/site.xml. */
public class MiniHadoop {
  public static void main(String[] arguments) throws Exception {
    Thread.currentThread().setUncaughtExceptionHandler((thread, error) -> {
      error.printStackTrace();
      System.exit(1);
    });
    String address = arguments[0];
    DefaultMetricsSystem.setMiniClusterMode(true);
    Configuration hdfs = new Configuration();
    hdfs.set("fs.defaultFS", "hdfs://" + address + ":8020");
    NameNode.format(hdfs);  // MiniDFSCluster would serve only its own host
    NameNode.createNameNode(new String[0], hdfs);
    DataNode data = DataNode.createDataNode(new String[0], hdfs);
    while (!data.isDatanodeFullyStarted(true)) {
      Thread.sleep(100);
    }

    YarnConfiguration settings = new YarnConfiguration();
    settings.set("fs.defaultFS", hdfs.get("fs.defaultFS"));
    settings.set("yarn.resourcemanager.hostname", address);
    settings.set("yarn.minicluster.fixed.ports", "true");
    settings.set("yarn.minicluster.use-rpc", "true");
    settings.set("yarn.minicluster.control-resource-monitoring", "true");
    settings.set("yarn.minicluster.yarn.nodemanager.resource.memory-mb", "8192");
    settings.set("yarn.nodemanager.vmem-check-enabled", "false");
    settings.set("yarn.nodemanager.disk-health-checker.enable", "false");
    settings.set("yarn.scheduler.minimum-allocation-mb", "128");
    settings.set("yarn.scheduler.capacity.root.queues", "default");
    settings.set("yarn.scheduler.capacity.root.default.capacity", "100");
    MiniYARNCluster yarn = new MiniYARNCluster("mini", 1, 1, 1);
    yarn.init(settings);
    yarn.start();
    yarn.waitForNodeManagersToConnect(120_000);

    Configuration site = new Configuration(false);
    for (String key : new String[] {"fs.defaultFS", "yarn.resourcemanager.address", "yarn.resourcemanager.scheduler.address"}) {
      site.set(key, yarn.getConfig().get(key));
    }
    site.set("dfs.replication", "1");
    try (FileOutputStream file = new FileOutputStream("/tmp/site.draft")) {
      site.writeXml(file);
    }
    new File("/tmp/site.draft").renameTo(new File("/tmp/site.xml"));
    Thread.currentThread().join();
  }
}
